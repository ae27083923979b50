using System.Runtime.CompilerServices;

namespace Emitter.Dispatch;

/// <summary>Hands each change of the connection's state to every stream that is watching.</summary>
internal sealed class StateStreams(Dispatcher dispatcher)
{
    private const int MaxChanges = 10_000;

    private readonly Lock _lock = new();
    private readonly List<StreamMailbox<ConnectionStateChange>> _streams = [];
    private ConnectionStateChange _latest = new(ConnectionState.Disconnected, ConnectionState.Disconnected);

    public void Post(ConnectionStateChange change)
    {
        lock (_lock)
        {
            _latest = change;
            _streams.ForEach(PostLatest);
        }
    }

    public async IAsyncEnumerable<ConnectionStateChange> WatchAsync(
        [EnumeratorCancellation] CancellationToken cancellationToken)
    {
        var stream = new StreamMailbox<ConnectionStateChange>(new(null, MaxChanges, static _ => 1), dispatcher);
        lock (_lock)
        {
            _streams.Add(stream);
            PostLatest(stream);
        }
        try
        {
            IAsyncEnumerable<ConnectionStateChange> changes = stream.ReadAllAsync(cancellationToken);
            await foreach (ConnectionStateChange change in changes.ConfigureAwait(false))
                yield return change;
        }
        finally
        {
            lock (_lock)
                _streams.Remove(stream);
        }
    }

    private void PostLatest(StreamMailbox<ConnectionStateChange> stream)
    {
        stream.Post([_latest]);
        if (_latest.State == ConnectionState.Disposed)
            _ = stream.FinishAsync();
    }
}
