using Emitter.Routing;

namespace Emitter;

/// <summary>
/// A subscription or presence watch to read with <c>await foreach</c>, once. It is live already, and leaving the loop
/// unsubscribes.
/// </summary>
/// <typeparam name="T">What it yields.</typeparam>
public sealed class Subscription<T> : Subscription, IAsyncEnumerable<T>
{
    private IAsyncEnumerable<T>? _items;

    /// <summary>Creates a subscription that yields the given items, for a test to return from a fake client.</summary>
    public Subscription(string channel, IAsyncEnumerable<T> items)
        : base(channel)
    {
        ArgumentNullException.ThrowIfNull(items);
        _items = items;
    }

    internal Subscription(Listener listener, IAsyncEnumerable<T> items)
        : base(listener) => _items = items;

    internal Subscription(Subscription source, IAsyncEnumerable<T> items)
        : base(source) => _items = items;

    /// <inheritdoc/>
    public async IAsyncEnumerator<T> GetAsyncEnumerator(CancellationToken cancellationToken = default)
    {
        IAsyncEnumerable<T> items = TakeItems();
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

    internal IAsyncEnumerable<T> TakeItems() => Interlocked.Exchange(ref _items, null)
        ?? throw new InvalidOperationException("A subscription can be read once. Subscribe again for a second reader.");
}
