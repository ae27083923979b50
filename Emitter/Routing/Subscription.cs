using Emitter.Routing;

namespace Emitter;

/// <summary>
/// One handler's subscription or presence watch. It survives reconnects; disposing removes this handler alone.
/// </summary>
public class Subscription : IAsyncDisposable
{
    // Exactly one of the two is set.
    private readonly Listener? _listener;
    private readonly TaskCompletionSource? _ended;

    /// <summary>
    /// Creates a subscription that belongs to no client, for a test to return from a fake one. Draining or disposing
    /// it ends <see cref="Completion"/>.
    /// </summary>
    public Subscription(string channel)
    {
        ArgumentNullException.ThrowIfNull(channel);
        Channel = channel.EndsWith('/') ? channel : channel + "/";
        _ended = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
    }

    internal Subscription(Listener listener)
    {
        Channel = listener.Filter.Channel;
        _listener = listener;
        listener.Mailbox.MarkAsSubscription();
    }

    /// <summary>Another view of the same subscription.</summary>
    private protected Subscription(Subscription other)
    {
        Channel = other.Channel;
        _listener = other._listener;
        _ended = other._ended;
    }

    /// <summary>The channel, with its final slash.</summary>
    public string Channel { get; }

    /// <summary>How many received messages were not handled: dropped from its full queue, or when it ended.</summary>
    public long DroppedCount => _listener?.Mailbox.Dropped ?? 0;

    /// <summary>Ends when the subscription does. It fails if the broker refused to restore it.</summary>
    public Task Completion => _listener?.Completion ?? _ended!.Task;

    internal Listener Listener => _listener ?? throw new InvalidOperationException("It belongs to no client.");

    /// <summary>
    /// Unsubscribes, takes in what the broker had already sent, and waits until the handler has finished it all.
    /// A stream's reader is not waited for: its loop gets the rest, and then ends.
    /// </summary>
    /// <param name="cancellationToken">
    /// Limits the wait. When it is cancelled, so is the handler's token; the rest is discarded, counted and logged,
    /// and the call throws <see cref="OperationCanceledException"/>.
    /// </param>
    public Task DrainAsync(CancellationToken cancellationToken = default)
    {
        _ended?.TrySetResult();
        return _listener?.DrainAsync(cancellationToken) ?? Task.CompletedTask;
    }

    /// <summary>
    /// Unsubscribes, cancels the handler's token and discards what is queued. The handler is not called after this
    /// returns. It never throws: a refusal goes to the client's Error event.
    /// </summary>
    public ValueTask DisposeAsync()
    {
        GC.SuppressFinalize(this);
        _ended?.TrySetResult();
        return _listener is null ? default : new ValueTask(_listener.LeaveAsync());
    }

    /// <summary>Raises the client's Error event. With no client to raise it, the error is thrown.</summary>
    internal void Report(EmitterException error)
    {
        if (_listener is null)
            throw error;
        _listener.Mailbox.Dispatcher.Report(error);
    }
}
