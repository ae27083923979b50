using Emitter.Testing.Channels;

namespace Emitter.Testing.Routing;

/// <summary>Who is subscribed to what, by level hash. Thread-safe, and free of recursion since a channel can be very deep.</summary>
internal sealed class SubscriptionTree(BrokerMatcher matcher)
{
    // Counted in levels, because each may cost a node.
    private const int Capacity = 4_000_000;

    private readonly object _gate = new();
    private readonly Node _root = new(null, 0);
    private readonly Stack<(Node Node, int Depth)> _pending = new();
    private readonly HashSet<Member> _group = [];
    private int _levels;

    /// <summary>False if the tree is full.</summary>
    public bool TryAdd(ChannelPath filter, Member member)
    {
        lock (_gate)
        {
            if (_levels + filter.Levels.Length > Capacity)
                return false;
            Node node = _root;
            foreach (uint level in filter.Levels)
                node = node.Child(level) ?? ((node.Children ??= [])[level] = new Node(node, level));
            if ((node.Members ??= []).Add(member))
                _levels += filter.Levels.Length;
            return true;
        }
    }

    public void Remove(ChannelPath filter, Member member)
    {
        lock (_gate)
        {
            Node? node = _root;
            foreach (uint level in filter.Levels)
                node = node?.Child(level);
            if (node?.Members?.Remove(member) != true)
                return;
            _levels -= filter.Levels.Length;
            for (; node is { Parent: { } parent, Members: null or { Count: 0 }, Children: null or { Count: 0 } }; node = parent)
                parent.Children!.Remove(node.Level);
        }
    }

    /// <summary>Adds whoever gets a message on the channel: every plain subscriber, and one random member of each share group.</summary>
    public void Find(ChannelPath channel, Member? except, HashSet<Member> found)
    {
        lock (_gate)
        {
            Collect(_root, channel.Levels, except, found);
            if (_root.Child(ChannelPath.Share)?.Children is not { } groups)
                return;
            foreach (Node group in groups.Values)
            {
                Collect(group, channel.Levels, except, _group);
                if (_group.Count > 0)
                    found.Add(_group.ElementAt(Random.Shared.Next(_group.Count)));
                _group.Clear();
            }
        }
    }

    private static void AddMembers(Node? node, Member? except, HashSet<Member> found)
    {
        if (node?.Members is not { } members)
            return;
        foreach (Member member in members)
        {
            if (member != except)
                found.Add(member);
        }
    }

    private void Collect(Node start, uint[] levels, Member? except, HashSet<Member> found)
    {
        _pending.Push((start, 0));
        while (_pending.TryPop(out (Node Node, int Depth) next))
        {
            (Node node, int depth) = next;
            if (depth == levels.Length || matcher == BrokerMatcher.Emitter)
                AddMembers(node, except, found);
            if (depth == levels.Length)
                continue;
            if (matcher == BrokerMatcher.Mqtt)
                AddMembers(node.Child(ChannelPath.AnyLevels), except, found);
            if (node.Child(levels[depth]) is { } named)
                _pending.Push((named, depth + 1));
            if (levels[depth] != ChannelPath.AnyLevel && node.Child(ChannelPath.AnyLevel) is { } any)
                _pending.Push((any, depth + 1));
        }
    }

    private sealed class Node(Node? parent, uint level)
    {
        public Node? Parent => parent;

        public uint Level => level;

        public Dictionary<uint, Node>? Children { get; set; }

        public HashSet<Member>? Members { get; set; }

        public Node? Child(uint hash) => Children is not null && Children.TryGetValue(hash, out Node? child) ? child : null;
    }
}
