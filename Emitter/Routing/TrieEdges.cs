using System.Numerics;

namespace Emitter.Routing;

/// <summary>
/// Finds a node by its parent and level: one open-addressed table for a whole trie, read without a lock beside one
/// writer. A ConcurrentDictionary matches as fast, but allocates an entry per edge and again each time that it grows:
/// adding and removing 100,000 filters measured three times as long with it.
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
        int at = hash;
        for (int index = table.NextCandidate(hash, ref at); index >= 0; index = table.NextCandidate(hash, ref at))
        {
            TrieNode<T>? node = Volatile.Read(ref table.Nodes[index]);
            if (node is not null && node.Parent == parent && level.SequenceEqual(node.Level.Span))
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
        int at = node.Hash;
        int index = table.NextCandidate(node.Hash, ref at);
        while (table.Nodes[index] != node)
            index = table.NextCandidate(node.Hash, ref at);
        Volatile.Write(ref table.Nodes[index], null);
        _live--;
        if (_live < table.Nodes.Length / 32)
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

    /// <summary>
    /// Nodes in order of arrival, and a small index into them, so that a large trie still mostly fits the processor's
    /// cache.
    /// </summary>
    /// <param name="capacity">A power of two.</param>
    private sealed class Table(int capacity)
    {
        // 0 is free; otherwise a hash's high bits above the node's position plus one. A removed node leaves its slot
        // taken.
        private readonly int[] _slots = new int[capacity * 2];
        private int _count;

        public TrieNode<T>?[] Nodes { get; } = new TrieNode<T>?[capacity];

        public bool IsFull => _count == Nodes.Length;

        private int Mask => _slots.Length - 1;

        /// <summary>The position of the next node that may have this hash, or -1.</summary>
        public int NextCandidate(int hash, ref int at)
        {
            while (true)
            {
                int slot = Volatile.Read(ref _slots[at & Mask]);
                at++;
                if (slot == 0)
                    return -1;
                if (((slot ^ hash) & ~Mask) == 0)
                    return (slot & Mask) - 1;
            }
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
