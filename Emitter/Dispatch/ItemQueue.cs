namespace Emitter.Dispatch;

/// <summary>What a mailbox holds, and in which order it may be handled. Belongs to the mailbox's lock.</summary>
internal abstract class ItemQueue<T>
{
    /// <summary>The most slots that an empty queue keeps.</summary>
    protected const int IdleCapacity = 8;

    public abstract int Count { get; }

    /// <summary>Whether <see cref="TryTake"/> would give an item.</summary>
    public abstract bool HasReady { get; }

    public abstract void Add(T item, int bytes);

    public abstract bool TryTake(out T item, out int bytes);

    /// <summary>Says that an item which was taken has been handled.</summary>
    public virtual void Release(T item)
    {
    }

    /// <summary>Removes the item that has waited longest, and returns its bytes.</summary>
    public abstract int DropOldest();

    /// <summary>Called when it is empty, to give up the room that a burst needed.</summary>
    public abstract void Shrink();

    public abstract void Clear();
}
