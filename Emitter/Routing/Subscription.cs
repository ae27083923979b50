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

/// <summary>
/// A subscription or presence watch to read with <c>await foreach</c>, once. It is live already, and leaving the loop unsubscribes.
/// </summary>
/// <typeparam name="T">What it yields.</typeparam>
public sealed class Subscription<T> : Subscription, IAsyncEnumerable<T>
{
    private IAsyncEnumerable<T>? _items;

    internal Subscription(Listener listener, IAsyncEnumerable<T> items)
        : base(listener) => _items = items;

    /// <inheritdoc/>
    public async IAsyncEnumerator<T> GetAsyncEnumerator(CancellationToken cancellationToken = default)
    {
        IAsyncEnumerable<T> items = Interlocked.Exchange(ref _items, null)
            ?? throw new InvalidOperationException("A subscription can be read once. Subscribe again for a second reader.");
        try
        {
            await foreach (T item in items.WithCancellation(cancellationToken).ConfigureAwait(false))
                yield return item;
        }
        finally
        {
            await DisposeAsync().ConfigureAwait(false);
        }
    }
}
