using Emitter.Testing.Channels;

namespace Emitter.Testing.Routing;

/// <summary>
/// Who is subscribed to what, by level hash. Thread-safe, and free of recursion since a channel can be very deep.
/// </summary>
internal sealed class SubscriptionTree(BrokerMatcher matcher)
{
    // Counted in levels, because each may cost a node.
    private const int Capacity = 4_000_000;

    private readonly object _gate = new();
    private readonly Node _root = new(null, 0);
    private readonly Stack<Node> _pending = new();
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
                node = node.Child(level) ?? node.AddChild(level);
            node.Members ??= [];
            if (node.Members.Add(member))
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
            while (node is { IsEmpty: true, Parent: { } parent })
            {
                parent.Children!.Remove(node.Level);
                node = parent;
            }
        }
    }

    /// <summary>Adds whoever gets a message: every plain subscriber, and a random member of each share group.</summary>
    public void Find(ChannelPath channel, MemberFilter filter, HashSet<Member> found)
    {
        lock (_gate)
        {
            Collect(_root, channel.Levels, filter, found);
            if (_root.Child(ChannelPath.Share)?.Children is not { } groups)
                return;
            foreach (Node group in groups.Values)
            {
                Collect(group, channel.Levels, filter, _group);
                if (_group.Count > 0)
                    found.Add(_group.ElementAt(Random.Shared.Next(_group.Count)));
                _group.Clear();
            }
        }
    }

    private static void AddMembers(Node? node, MemberFilter filter, HashSet<Member> found)
    {
        if (node?.Members is not { } members)
            return;
        foreach (Member member in members)
        {
            if (filter.Admits(member))
                found.Add(member);
        }
    }

    private void Collect(Node start, uint[] levels, MemberFilter filter, HashSet<Member> found)
    {
        _pending.Push(start);
        while (_pending.TryPop(out Node? node))
        {
            int depth = node.Depth - start.Depth;
            if (depth == levels.Length || matcher == BrokerMatcher.Emitter)
                AddMembers(node, filter, found);
            if (depth == levels.Length)
                continue;
            if (matcher == BrokerMatcher.Mqtt)
                AddMembers(node.Child(ChannelPath.AnyLevels), filter, found);
            if (node.Child(levels[depth]) is { } named)
                _pending.Push(named);
            if (levels[depth] != ChannelPath.AnyLevel && node.Child(ChannelPath.AnyLevel) is { } any)
                _pending.Push(any);
        }
    }

    private sealed class Node(Node? parent, uint level)
    {
        public Node? Parent { get; } = parent;

        public int Depth { get; } = parent is null ? 0 : parent.Depth + 1;

        public uint Level => level;

        public Dictionary<uint, Node>? Children { get; private set; }

        public HashSet<Member>? Members { get; set; }

        public bool IsEmpty => Members is null or { Count: 0 } && Children is null or { Count: 0 };

        public Node? Child(uint hash) => Children?.GetValueOrDefault(hash);

        public Node AddChild(uint hash)
        {
            var child = new Node(this, hash);
            Children ??= [];
            Children.Add(hash, child);
            return child;
        }
    }
}
