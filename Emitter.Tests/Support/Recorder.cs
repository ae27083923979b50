namespace Emitter.Tests.Support;

/// <summary>Collects what a handler is given.</summary>
internal class Recorder<T>
{
    private readonly List<T> _items = [];

    public int Count
    {
        get
        {
            lock (_items)
                return _items.Count;
        }
    }

    public List<T> Items
    {
        get
        {
            lock (_items)
                return [.. _items];
        }
    }

    public void Add(T item)
    {
        lock (_items)
            _items.Add(item);
    }

    /// <summary>Everything so far, once there are at least so many.</summary>
    public async Task<List<T>> WaitAsync(int count)
    {
        await Wait.UntilAsync(() => Count >= count, $"{count} items arrive");
        return Items;
    }

    public async Task<T> WaitAsync(Predicate<T> match)
    {
        await Wait.UntilAsync(() => Items.Exists(match), "a matching item arrives");
        return Items.Find(match);
    }
}
