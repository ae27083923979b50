using Emitter.Testing.Channels;

namespace Emitter.Testing.Storage;

/// <summary>
/// Stored messages by channel. Every level lists all the entries at and below it, so a query reads only what it matches.
/// Not thread-safe.
/// </summary>
internal sealed class EntryIndex(BrokerMatcher matcher)
{
    // Roughly what the objects take on the heap.
    private const int EntryOverhead = 64;
    private const int NodeOverhead = 320;

    private readonly Node _root = new();

    public long Bytes { get; private set; }

    public EntryLog All => _root.Log;

    public void Add(StoredEntry entry)
    {
        Node node = _root;
        node.Log.Add(entry);
        foreach (uint level in entry.Channel.Levels)
        {
            if (!node.Children.TryGetValue(level, out Node? child))
            {
                node.Children[level] = child = new Node();
                Bytes += NodeOverhead;
            }

            node = child;
            node.Log.Add(entry);
        }

        Bytes += entry.Size + EntryOverhead;
    }

    /// <summary>The oldest entry of all is also the oldest in every log that lists it.</summary>
    public void RemoveOldest()
    {
        StoredEntry entry = All[0];
        Node node = _root;
        node.Log.RemoveOldest();
        foreach (uint level in entry.Channel.Levels)
        {
            Node child = node.Children[level];
            child.Log.RemoveOldest();
            if (child.Log.Count == 0)
            {
                node.Children.Remove(level);
                Bytes -= NodeOverhead;
            }

            node = child;
        }

        Bytes -= entry.Size + EntryOverhead;
    }

    /// <summary>The entries before a position whose channel starts with the filter, newest first.</summary>
    public IEnumerable<StoredEntry> NewestFirst(ChannelPath filter, long before)
    {
        var cursors = new PriorityQueue<(EntryLog Log, int Index), long>();
        foreach (Node node in Match(filter.Levels))
            Enqueue(node.Log, node.Log.NewestBefore(before));
        while (cursors.TryDequeue(out (EntryLog Log, int Index) cursor, out _))
        {
            yield return cursor.Log[cursor.Index];
            Enqueue(cursor.Log, cursor.Index - 1);
        }

        void Enqueue(EntryLog log, int index)
        {
            if (index >= 0)
                cursors.Enqueue((log, index), ~log[index].Position);
        }
    }

    private List<Node> Match(uint[] levels)
    {
        List<Node> nodes = [_root];
        for (int depth = 0; depth < levels.Length; depth++)
        {
            // Real ids are filed under their first level, so a wildcard there finds nothing.
            uint level = levels[depth];
            bool any = depth > 0 && (level == ChannelPath.AnyLevel || (level == ChannelPath.AnyLevels && matcher == BrokerMatcher.Mqtt));
            List<Node> next = [];
            foreach (Node node in nodes)
            {
                if (any)
                    next.AddRange(node.Children.Values);
                else if (node.Children.TryGetValue(level, out Node? child))
                    next.Add(child);
            }

            nodes = next;
        }

        return nodes;
    }

    private sealed class Node
    {
        public EntryLog Log { get; } = new();

        public Dictionary<uint, Node> Children { get; } = [];
    }
}
