using Emitter.Sending;
using Emitter.Transport;

namespace Emitter.Connection;

/// <summary>One live socket with its loops and timers. It ends once, and nothing of it is reused.</summary>
internal sealed class Session : IAsyncDisposable
{
    private static readonly TimeSpan GoodbyeTimeout = TimeSpan.FromMilliseconds(250);

    private readonly ITransport _transport;
    private readonly SendQueue _queue;
    private readonly IConnectionListener _listener;
    private readonly KeepAlive _keepAlive;
    private readonly ReadLoop _reading;
    private readonly WriteLoop _writing;
    private Ending? _ending;

    public Session(
        SessionId id, ITransport transport, FrameReader frames, ConnectionSettings settings, SendQueue queue,
        ReadThrottle throttle, IConnectionListener listener)
    {
        Id = id;
        _transport = transport;
        _queue = queue;
        _listener = listener;
        _keepAlive = new KeepAlive(settings, queue, transport, frozen => End(new Ending(frozen, Party.Guard)));

        var inbound = new Inbound(id, queue, listener);
        _reading = new ReadLoop(transport, frames, inbound, queue, throttle, _keepAlive, settings);
        _writing = new WriteLoop(transport, queue, throttle, _keepAlive, settings.Telemetry);
        queue.Attach(id, _writing.HasWork, throttle.Changed);
        _keepAlive.Start();
        Ended = RunAsync();
    }

    /// <summary>Who ended a session.</summary>
    private enum Party
    {
        /// <summary>The broker, or the network on the way to it.</summary>
        Peer,

        /// <summary>The client, because the link was frozen or the stream broken.</summary>
        Guard,

        /// <summary>The client, because it is done with the session.</summary>
        Owner,
    }

    public SessionId Id { get; }

    /// <summary>Gives the cause, once the loops have stopped and the queue has taken back what was in flight.</summary>
    public Task<EmitterException> Ended { get; }

    public bool HasHeardAnything => _reading.HasHeardAnything;

    public long UnconfirmedMessages { get; private set; }

    /// <summary>Sends DISCONNECT if the socket takes it promptly, and closes.</summary>
    public async ValueTask DisposeAsync()
    {
        _writing.SayGoodbye();
        await Ended.EndsWithinAsync(GoodbyeTimeout, TimeProvider.System).ConfigureAwait(false);
        await AbortAsync().ConfigureAwait(false);
    }

    /// <summary>Ends it at once. What the socket still holds is never sent.</summary>
    public Task AbortAsync()
    {
        End(ClosedByOwner());
        return Ended;
    }

    private static Ending ClosedByOwner() => new(Lost("the client closed it"), Party.Owner);

    private static EmitterException Lost(string reason, Exception? inner = null) =>
        new(EmitterErrorKind.ConnectionLost, $"The connection ended: {reason.TrimEnd('.')}.", inner);

    private async Task<EmitterException> RunAsync()
    {
        Task reading = Task.Run(() => RunLoopAsync(_reading.RunAsync, Party.Peer));
        Task writing = Task.Run(() => RunLoopAsync(_writing.RunAsync, Party.Owner));
        await Task.WhenAll(reading, writing).ConfigureAwait(false);
        _keepAlive.Dispose();

        (EmitterException cause, Party party) = _ending!;
        SessionRemains remains = _queue.Detach(wasClosedByPeer: party == Party.Peer);
        UnconfirmedMessages = remains.UnconfirmedMessages;
        if (remains.WasBehind && party != Party.Owner && !_writing.IsLeaving)
            ReportUnreadMessages(cause);
        if (remains.SuspectSize is not { } size)
            return cause;

        string hint = $"A packet of {size} bytes, larger than any that the broker has accepted, was on its way: "
            + "if this recurs, the broker's limit may be below MaxPacketSize.";
        return new EmitterException(cause.Kind, $"{cause.Message} {hint}", cause.InnerException);
    }

    /// <param name="loop">What to run.</param>
    /// <param name="finishedBy">Who has ended the session if the loop returns by itself.</param>
    private async Task RunLoopAsync(Func<Task> loop, Party finishedBy)
    {
        try
        {
            await loop().ConfigureAwait(false);
            End(finishedBy == Party.Peer ? new Ending(Lost("the broker closed it"), Party.Peer) : ClosedByOwner());
        }
        catch (EmitterException error)
        {
            End(new Ending(error, Party.Guard));
        }
        catch (Exception error)
        {
            End(new Ending(Lost(error.GetBaseException().Message, error), Party.Peer));
        }
    }

    private void End(Ending ending)
    {
        if (Interlocked.CompareExchange(ref _ending, ending, null) is not null)
            return;
        _writing.Stop();
        _reading.Stop();

        // This ends a read or write in progress. Unless the goodbye went out, it also discards what is unsent.
        _transport.Dispose();
    }

    private void ReportUnreadMessages(EmitterException cause) => _listener.OnError(new EmitterException(
        EmitterErrorKind.MessagesDropped,
        "The connection ended before it had caught up from a pause (OverflowPolicy.PauseConnection). Messages that "
        + "were waiting to be read are lost, and DroppedCount cannot include them; CatchUp recovers stored ones. "
        + "The broker closes a connection that has not read for 120 s.",
        cause));

    private sealed record Ending(EmitterException Cause, Party Party);
}
