using Emitter.Outbox.Storage;

namespace Emitter.Outbox.Sending;

/// <summary>
/// Empties the queue in order, a window at a time, whenever the client is connected. A key that gets nowhere is left to a
/// <see cref="KeyInquiry"/>.
/// </summary>
internal sealed class Drain : IAsyncDisposable
{
    // Losing a connection is ordinary. Losing it again and again with nothing delivered is worth a report.
    private const int LossesBeforeReport = 3;

    // How long the other keys wait for a provider's first answer, to keep the order among keys.
    private static readonly TimeSpan ProviderGrace = TimeSpan.FromSeconds(2);

    private readonly EmitterClient _client;
    private readonly IReadOnlyDictionary<string, NamedKey> _keys;
    private readonly DrainParts _parts;
    private readonly Window _window;
    private readonly RetryDelay _delay;
    private readonly Dictionary<string, (Task Run, long After)> _inquiries = [];

    // The first ends the loops, and the second the sends that they are waiting for.
    private readonly CancellationTokenSource _stop = new();
    private readonly CancellationTokenSource _abort = new();
    private readonly Task _watching;
    private readonly Task _draining;

    // Up to here, only messages that belong to an inquiry are pending.
    private long _cursor;
    private volatile EmitterException? _stall;

    public Drain(
        EmitterClient client, OutboxOptions options, IReadOnlyDictionary<string, NamedKey> keys, StoreThread store, Pulse changed,
        ErrorReporter errors)
    {
        (_client, _keys, _window, _delay) = (client, keys, new Window(client.Options), new RetryDelay(options));
        _parts = new DrainParts(
            client.Options, options, store, new Sender(client, keys, store, errors), new ConnectionWatch(client, changed), changed, errors);
        _watching = Background.Run(() => _parts.Connection.RunAsync(_abort.Token));
        _draining = Background.Run(RunAsync);
    }

    public async Task WaitUntilEmptyAsync(TimeSpan? timeout, CancellationToken cancellationToken)
    {
        TimeSpan limit = timeout ?? _client.Options.OperationTimeout;
        if (limit != Timeout.InfiniteTimeSpan && (limit < TimeSpan.Zero || limit.TotalMilliseconds > int.MaxValue))
            throw new ArgumentOutOfRangeException(nameof(timeout), "The timeout must be between zero and 24 days, or Timeout.InfiniteTimeSpan.");
        using var deadline = new CancellationTokenSource(limit, _client.Options.TimeProvider);
        using var wake = CancellationTokenSource.CreateLinkedTokenSource(deadline.Token, cancellationToken);

        // Enqueues that were called earlier count, even if nobody awaited them.
        await _parts.Store.RunAsync(store => store, cancellationToken).ConfigureAwait(false);
        while (true)
        {
            Task next = _parts.Changed.Next;
            long pending = _parts.Store.Counts.Pending;
            if (pending == 0)
                return;
            cancellationToken.ThrowIfCancellationRequested();
            ObjectDisposedException.ThrowIf(_stop.IsCancellationRequested, typeof(EmitterOutbox));
            if (_client.State == ConnectionState.Disposed)
            {
                throw new EmitterException(
                    EmitterErrorKind.NotConnected, $"The client is disposed. The outbox keeps its {pending} pending messages for the next open.");
            }
            if (deadline.IsCancellationRequested)
            {
                throw new EmitterException(
                    EmitterErrorKind.Timeout, $"The outbox still has {pending} pending messages, and goes on trying. {Obstacle()}".TrimEnd());
            }
            await next.WaitAsync(wake.Token).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }
    }

    public async ValueTask DisposeAsync()
    {
        await _stop.CancelAsync().ConfigureAwait(false);
        _parts.Changed.Raise();

        // An answer that is not waited for becomes a duplicate. On the real clock: a test's frozen one must not make disposal hang.
        await _draining.WaitAsync(_client.Options.FlushTimeout).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        await _abort.CancelAsync().ConfigureAwait(false);
        await Task.WhenAll(_watching, _draining).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        _stop.Dispose();
        _abort.Dispose();
    }

    private string? Obstacle() => _client.State is not ConnectionState.Connected and var state
        ? $"The client is {state}{(state == ConnectionState.Disconnected ? ": call its ConnectAsync" : "")}."
        : (_stall ?? _keys.Values.Select(key => key.Trouble).FirstOrDefault(trouble => trouble is not null))?.Message;

    private async Task RunAsync()
    {
        try
        {
            while (true)
            {
                CancellationToken connection = await _parts.Connection.WhenConnectedAsync(_stop.Token).ConfigureAwait(false);
                try
                {
                    await StepAsync(connection).ConfigureAwait(false);
                }
                catch (Exception error) when (!_stop.IsCancellationRequested)
                {
                    // Whatever it was, the drain must not end in silence.
                    NoteStall(error as EmitterException ?? new(EmitterErrorKind.Storage, $"The drain failed with {error.GetType().Name}.", error));
                    await Task.Delay(_delay.Next(), _client.Options.TimeProvider, _stop.Token).ConfigureAwait(false);
                }
            }
        }
        finally
        {
            await Task.WhenAll(_inquiries.Values.Select(inquiry => inquiry.Run)).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }
    }

    private async Task StepAsync(CancellationToken connection)
    {
        Task next = _parts.Changed.Next;
        EndInquiries();
        Page page = await _parts.Store.RunAsync(
            store => store.Pending.Read(_cursor, _window.Bytes, (name, _) => !_inquiries.ContainsKey(name)), _stop.Token).ConfigureAwait(false);
        if (page.Messages.Count == 0)
        {
            _cursor = page.ScannedTo;
            if (page.ReachedEnd)
                await next.WaitAsync(_stop.Token).ConfigureAwait(false);
            return;
        }

        int ready = page.Messages.FindIndex(
            message => _keys.GetValueOrDefault(message.KeyName) is { LastText: null } key && key.ReadText() is null);
        if (ready == 0)
        {
            Task asking = Inquire(_keys[page.Messages[0].KeyName], page.Messages[0]);
            await asking.WaitAsync(ProviderGrace, _stop.Token).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            return;
        }

        List<QueuedMessage> messages = ready < 0 ? page.Messages : page.Messages[..ready];
        Round round = await _parts.Sender.SendAsync(messages, connection).ConfigureAwait(false);
        _cursor = round.FirstLeft is { } left ? left.Id - 1 : messages[^1].Id;
        _window.Adjust(round, wasFull: !page.ReachedEnd);
        if (round.Failure is null || round.Accepted.Count > 0)
        {
            _delay.Reset();
            _stall = null;
        }
        if (round.Failure is { } failure)
            throw failure;
        foreach ((NamedKey key, QueuedMessage first) in round.StuckKeys)
            _ = Inquire(key, first);
    }

    /// <summary>Starts an inquiry. The task completes when it has ended or met a setback.</summary>
    private Task<Task> Inquire(NamedKey key, QueuedMessage oldest)
    {
        var inquiry = new KeyInquiry(key, oldest.Id - 1, _parts, _stop.Token);
        Task run = inquiry.RunAsync();
        _inquiries[key.Name] = (run, oldest.Id - 1);
        run.ConfigureAwait(false).GetAwaiter().OnCompleted(_parts.Changed.Raise);
        return Task.WhenAny(run, inquiry.Held);
    }

    private void EndInquiries()
    {
        foreach ((string name, (Task run, long after)) in _inquiries)
        {
            if (run.IsCompleted && _inquiries.Remove(name))
                _cursor = Math.Min(_cursor, after);
        }
    }

    private void NoteStall(EmitterException cause)
    {
        bool isOrdinary = cause.Kind is EmitterErrorKind.ConnectionLost or EmitterErrorKind.NotConnected && _delay.Taken + 1 < LossesBeforeReport;
        if (_stall is not null || isOrdinary)
            return;
        _stall = new EmitterException(
            cause.Kind, $"The outbox could not send, and tries again. {cause.Message}", cause)
        { Status = cause.Status };
        _parts.Errors.Report(_stall);
    }
}
