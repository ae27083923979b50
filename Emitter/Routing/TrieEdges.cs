using System.Numerics;
using Emitter.Protocol;

namespace Emitter.Routing;

/// <summary>One level of a filter, under its parent. Readers may look at it while the trie's one writer changes it.</summary>
internal sealed class TrieNode<T>(TrieNode<T>? parent, ReadOnlyMemory<char> level, int hash)
{
    public volatile T[] Values = [];
    public volatile TrieNode<T>? AnyLevel;
    public volatile TrieNode<T>? AllBelow;
    public volatile int Children;

    public TrieNode<T>? Parent => parent;

    public ReadOnlyMemory<char> Level => level;

    /// <summary>Of the whole path to it.</summary>
    public int Hash => hash;

    /// <summary>Never 0, which marks a free slot.</summary>
    public int HashOfChild(ReadOnlySpan<char> child) => (int)Fingerprint.Hash(child, (ulong)hash) | int.MinValue;
}

/// <summary>
/// Finds a node by its parent and level: one open-addressed table for a whole trie, read without a lock beside one writer.
/// A ConcurrentDictionary would allocate an entry per edge, and all of them again each time that it grew.
/// </summary>
internal sealed class TrieEdges<T>
{
    private const int MinSlots = 8;

    // A removal leaves its hash behind, so that a search passes over the slot. Rebuilding makes a new array.
    private volatile Slot[] _slots = new Slot[MinSlots];
    private int _live;
    private int _used;

    public TrieNode<T>? Find(TrieNode<T> parent, ReadOnlySpan<char> level)
    {
        Slot[] slots = _slots;
        int hash = parent.HashOfChild(level);
        for (int at = hash & (slots.Length - 1); Volatile.Read(ref slots[at].Hash) is not 0 and int found; at = (at + 1) & (slots.Length - 1))
        {
            if (found == hash && Volatile.Read(ref slots[at].Node) is { } node && node.Parent == parent && level.SequenceEqual(node.Level.Span))
                return node;
        }
        return null;
    }

    public void Add(TrieNode<T> node)
    {
        if (_used >= _slots.Length * 3 / 4)
            Rebuild();
        Place(_slots, new Slot { Hash = node.Hash, Node = node });
        (_live, _used) = (_live + 1, _used + 1);
    }

    public void Remove(TrieNode<T> node)
    {
        Slot[] slots = _slots;
        int at = node.Hash & (slots.Length - 1);
        while (slots[at].Node != node)
            at = (at + 1) & (slots.Length - 1);
        Volatile.Write(ref slots[at].Node, null);
        if (--_live < slots.Length / 64)
            Rebuild();
    }

    private static void Place(Slot[] slots, Slot slot)
    {
        int at = slot.Hash & (slots.Length - 1);
        while (slots[at].Hash != 0)
            at = (at + 1) & (slots.Length - 1);
        slots[at].Node = slot.Node;
        Volatile.Write(ref slots[at].Hash, slot.Hash);
    }

    private void Rebuild()
    {
        var slots = new Slot[BitOperations.RoundUpToPowerOf2((uint)Math.Max(MinSlots, _live * 2))];
        foreach (Slot slot in _slots)
        {
            if (slot.Node is not null)
                Place(slots, slot);
        }
        (_slots, _used) = (slots, _live);
    }

    private struct Slot
    {
        public int Hash;
        public TrieNode<T>? Node;
    }
}
