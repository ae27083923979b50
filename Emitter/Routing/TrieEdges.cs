using System.Numerics;

namespace Emitter.Routing;

/// <summary>
/// Finds a node by its parent and level: one open-addressed table for a whole trie, read without a lock beside one writer.
/// A ConcurrentDictionary would allocate an entry per edge, and all of them again each time that it grew.
/// </summary>
internal sealed class TrieEdges<T>
{
    private const int MinNodes = 4;

    private volatile Table _table = new(MinNodes);
    private int _live;

    public TrieNode<T>? Find(TrieNode<T> parent, ReadOnlySpan<char> level)
    {
        Table table = _table;
        int hash = parent.HashOfChild(level);
        for (int at = hash; table.NextCandidate(hash, ref at) is >= 0 and int index;)
        {
            if (Volatile.Read(ref table.Nodes[index]) is { } node && node.Parent == parent && level.SequenceEqual(node.Level.Span))
                return node;
        }
        return null;
    }

    public void Add(TrieNode<T> node)
    {
        if (_table.IsFull)
            Rebuild();
        _table.Append(node);
        _live++;
    }

    public void Remove(TrieNode<T> node)
    {
        Table table = _table;
        int at = node.Hash, index;
        do
            index = table.NextCandidate(node.Hash, ref at);
        while (table.Nodes[index] != node);
        Volatile.Write(ref table.Nodes[index], null);
        if (--_live < table.Nodes.Length / 32)
            Rebuild();
    }

    private void Rebuild()
    {
        var table = new Table((int)BitOperations.RoundUpToPowerOf2((uint)Math.Max(MinNodes, _live * 2)));
        foreach (TrieNode<T>? node in _table.Nodes)
        {
            if (node is not null)
                table.Append(node);
        }
        _table = table;
    }

    /// <summary>Nodes in order of arrival, and a small index into them, so that a large trie still mostly fits the processor's cache.</summary>
    /// <param name="capacity">A power of two.</param>
    private sealed class Table(int capacity)
    {
        // 0 is free; otherwise a hash's high bits above the node's position plus one. A removed node leaves its slot taken.
        private readonly int[] _slots = new int[capacity * 2];
        private int _count;

        public TrieNode<T>?[] Nodes { get; } = new TrieNode<T>?[capacity];

        public bool IsFull => _count == Nodes.Length;

        private int Mask => _slots.Length - 1;

        /// <summary>The position of the next node that may have this hash, or -1.</summary>
        public int NextCandidate(int hash, ref int at)
        {
            for (int slot; (slot = Volatile.Read(ref _slots[at++ & Mask])) != 0;)
            {
                if (((slot ^ hash) & ~Mask) == 0)
                    return (slot & Mask) - 1;
            }
            return -1;
        }

        public void Append(TrieNode<T> node)
        {
            int at = node.Hash;
            while (_slots[at & Mask] != 0)
                at++;
            Nodes[_count++] = node;
            Volatile.Write(ref _slots[at & Mask], (node.Hash & ~Mask) | _count);
        }
    }
}
