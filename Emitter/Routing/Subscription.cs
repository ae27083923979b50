using Emitter.Routing;

namespace Emitter;

/// <summary>One handler's subscription or presence watch. It survives reconnects; disposing removes this handler alone.</summary>
public class Subscription : IAsyncDisposable
{
    private readonly Listener _listener;

    internal Subscription(Listener listener) => _listener = listener;

    /// <summary>The channel, with its final slash.</summary>
    public string Channel => _listener.Filter.Channel;

    /// <summary>How many messages its full queue has dropped.</summary>
    public long DroppedCount => _listener.Mailbox.Dropped;

    /// <summary>Ends when the subscription does. It fails if the broker refused to restore it after a reconnect.</summary>
    public Task Completion => _listener.Completion;

    internal Listener Listener => _listener;

    /// <summary>
    /// Unsubscribes. The handler is not called after this returns. It never throws: a refusal goes to the client's Error event.
    /// </summary>
    public ValueTask DisposeAsync()
    {
        GC.SuppressFinalize(this);
        return new ValueTask(_listener.LeaveAsync());
    }
}
