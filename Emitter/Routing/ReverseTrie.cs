using System.Collections.Concurrent;

namespace Emitter.Routing;

/// <summary>
/// Holds values under filters and finds those that match a channel. Matching takes no lock, allocates nothing
/// and costs by the channel's depth; changes take a lock and may run beside it.
/// </summary>
/// <remarks>
/// All named edges live in one table, keyed by parent and level, so a node is small and a sibling costs the same among
/// ten as among a million.
/// </remarks>
internal sealed class ReverseTrie<T>(Matcher matcher)
    where T : class
{
    private readonly Lock _changes = new();
    private readonly ConcurrentDictionary<Edge, Node> _edges = new(concurrencyLevel: 1, capacity: 7);
    private readonly Node _root = new(null, default);
    private int _version;

    /// <summary>Changes after every change, so that a match can be reused until then.</summary>
    public int Version => Volatile.Read(ref _version);

    public int NodeCount { get; private set; }

    public void Add(string filter, T value)
    {
        lock (_changes)
        {
            Node node = _root;
            for (ReadOnlyMemory<char> rest = filter.AsMemory(); !rest.IsEmpty;)
            {
                ReadOnlyMemory<char> level = NextLevel(ref rest);
                node = Child(node, level) ?? Link(node, level, new Node(node, level));
            }
            node.Values = [.. node.Values, value];
            Interlocked.Increment(ref _version);
        }
    }

    public bool Remove(string filter, T value)
    {
        lock (_changes)
        {
            Node? node = _root;
            for (ReadOnlyMemory<char> rest = filter.AsMemory(); node is not null && !rest.IsEmpty;)
                node = Child(node, NextLevel(ref rest));
            int index = node is null ? -1 : Array.IndexOf(node.Values, value);
            if (node is null || index < 0)
                return false;

            node.Values = [.. node.Values.AsSpan(0, index), .. node.Values.AsSpan(index + 1)];
            for (; node is { Parent: { } parent, Values: [], Children: 0 }; node = parent)
                Unlink(parent, node.Level);
            Interlocked.Increment(ref _version);
            return true;
        }
    }

    /// <summary>Appends the values whose filters match the channel.</summary>
    public void Match(string channel, List<T> matches) => Match(_root, channel.AsMemory(), matches);

    /// <summary>False only if no channel can match both this filter and one that is held.</summary>
    public bool MayOverlap(string filter) => MayOverlap(_root, filter.AsMemory());

    private static ReadOnlyMemory<char> NextLevel(ref ReadOnlyMemory<char> rest)
    {
        int slash = rest.Span.IndexOf('/');
        ReadOnlyMemory<char> level = slash < 0 ? rest : rest[..slash];
        rest = slash < 0 ? default : rest[(slash + 1)..];
        return level;
    }

    private void Match(Node? node, ReadOnlyMemory<char> rest, List<T> matches)
    {
        while (node is not null)
        {
            if (matcher == Matcher.Emitter || rest.IsEmpty)
                Collect(node, matches);
            if (rest.IsEmpty || node.Children == 0)
                return;

            ReadOnlyMemory<char> level = NextLevel(ref rest);
            if (node.AllBelow is { } allBelow && matcher == Matcher.Mqtt)
                Collect(allBelow, matches);
            if (node.AnyLevel is { } anyLevel)
                Match(anyLevel, rest, matches);
            _edges.TryGetValue(new Edge(node, level), out node);
        }
    }

    private static void Collect(Node node, List<T> matches)
    {
        foreach (T value in node.Values)
            matches.Add(value);
    }

    private bool MayOverlap(Node? node, ReadOnlyMemory<char> rest)
    {
        if (node is null)
            return false;
        if (rest.IsEmpty || node.Values.Length > 0 || node.AllBelow is not null)
            return true;
        ReadOnlyMemory<char> level = NextLevel(ref rest);
        return level.Span is "+" or "#" ? node.Children > 0 : MayOverlap(node.AnyLevel, rest) || MayOverlap(Child(node, level), rest);
    }

    private Node? Child(Node parent, ReadOnlyMemory<char> level) => level.Span switch
    {
        "+" => parent.AnyLevel,
        "#" => parent.AllBelow,
        _ => _edges.GetValueOrDefault(new Edge(parent, level)),
    };

    private Node Link(Node parent, ReadOnlyMemory<char> level, Node child)
    {
        SetChild(parent, level, child);
        parent.Children++;
        NodeCount++;
        return child;
    }

    private void Unlink(Node parent, ReadOnlyMemory<char> level)
    {
        SetChild(parent, level, null);
        parent.Children--;
        NodeCount--;
    }

    private void SetChild(Node parent, ReadOnlyMemory<char> level, Node? child)
    {
        if (level.Span is "+")
            parent.AnyLevel = child;
        else if (level.Span is "#")
            parent.AllBelow = child;
        else if (child is null)
            _edges.TryRemove(new Edge(parent, level), out _);
        else
            _edges[new Edge(parent, level)] = child;
    }

    private sealed class Node(Node? parent, ReadOnlyMemory<char> level)
    {
        public volatile T[] Values = [];
        public volatile Node? AnyLevel;
        public volatile Node? AllBelow;
        public volatile int Children;

        public Node? Parent => parent;

        public ReadOnlyMemory<char> Level => level;

        public int Seed { get; } = Random.Shared.Next();
    }

    private readonly struct Edge(Node parent, ReadOnlyMemory<char> level) : IEquatable<Edge>
    {
        private readonly Node _parent = parent;
        private readonly ReadOnlyMemory<char> _level = level;

        public bool Equals(Edge other) => _parent == other._parent && _level.Span.SequenceEqual(other._level.Span);

        public override bool Equals(object? obj) => obj is Edge other && Equals(other);

        public override int GetHashCode() => string.GetHashCode(_level.Span) ^ _parent.Seed;
    }
}

internal static class ReverseTrie
{
    /// <summary>Tests channels against one filter, by the same rules as routing.</summary>
    public static Func<string, bool> Of(string filter, Matcher matcher)
    {
        var trie = new ReverseTrie<string>(matcher);
        trie.Add(filter, filter);
        return channel =>
        {
            List<string> matches = [];
            trie.Match(channel, matches);
            return matches.Count > 0;
        };
    }
}
