namespace Emitter.Dispatch;

/// <summary>Gives items in the order of their arrival.</summary>
internal sealed class FifoQueue<T> : ItemQueue<T>
{
    private Queue<(T Item, int Bytes)>? _items;

    // A queue that a burst has grown is held weakly while it is empty: the next burst reuses it, or it is collected.
    private WeakReference<Queue<(T Item, int Bytes)>>? _grown;

    public override int Count => _items?.Count ?? 0;

    public override bool HasReady => Count > 0;

    public override void Add(T item, int bytes)
    {
        _items ??= _grown is not null && _grown.TryGetTarget(out var grown) ? grown : new();
        _items.Enqueue((item, bytes));
    }

    public override bool TryTake(out T item, out int bytes)
    {
        if (_items is not null && _items.TryDequeue(out (T Item, int Bytes) next))
        {
            (item, bytes) = next;
            return true;
        }

        item = default!;
        bytes = 0;
        return false;
    }

    public override int DropOldest() => _items!.Dequeue().Bytes;

    public override void Shrink()
    {
        if (_items?.EnsureCapacity(0) > IdleCapacity)
        {
            _grown ??= new(_items);
            _grown.SetTarget(_items);
            _items = null;
        }
    }

    public override void Clear()
    {
        _items = null;
        _grown = null;
    }
}
