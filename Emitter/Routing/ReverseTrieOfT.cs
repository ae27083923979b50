namespace Emitter.Routing;

/// <summary>
/// Holds values under filters and finds those that match a channel. Matching takes no lock, allocates nothing
/// and costs by the channel's depth; changes take a lock and may run beside it.
/// </summary>
internal sealed class ReverseTrie<T>(Matcher matcher)
    where T : class
{
    private readonly Lock _changes = new();
    private readonly TrieEdges<T> _edges = new();
    private readonly TrieNode<T> _root = new(null, default, 0);
    private int _version;

    /// <summary>Changes after every change, so that a match can be reused until then.</summary>
    public int Version => Volatile.Read(ref _version);

    public int NodeCount { get; private set; }

    public void Add(string filter, T value)
    {
        lock (_changes)
        {
            TrieNode<T> node = _root;
            for (ReadOnlyMemory<char> rest = filter.AsMemory(); !rest.IsEmpty;)
            {
                ReadOnlyMemory<char> level = NextLevel(ref rest);
                node = Child(node, level.Span) ?? Link(node, level);
            }
            node.Values = [.. node.Values, value];
            Interlocked.Increment(ref _version);
        }
    }

    public bool Remove(string filter, T value)
    {
        lock (_changes)
        {
            TrieNode<T>? node = _root;
            for (ReadOnlyMemory<char> rest = filter.AsMemory(); node is not null && !rest.IsEmpty;)
                node = Child(node, NextLevel(ref rest).Span);
            int index = node is null ? -1 : Array.IndexOf(node.Values, value);
            if (node is null || index < 0)
                return false;

            node.Values = [.. node.Values.AsSpan(0, index), .. node.Values.AsSpan(index + 1)];
            while (node is { Parent: { } parent, Values: [], Children: 0 })
            {
                Unlink(parent, node);
                node = parent;
            }
            Interlocked.Increment(ref _version);
            return true;
        }
    }

    /// <summary>Appends the values whose filters match the channel.</summary>
    public void Match(string channel, List<T> matches) => Match(_root, channel, matches);

    /// <summary>False only if no channel can match both this filter and one that is held.</summary>
    public bool MayOverlap(string filter) => MayOverlap(_root, filter.AsMemory());

    private static ReadOnlyMemory<char> NextLevel(ref ReadOnlyMemory<char> rest)
    {
        int slash = rest.Span.IndexOf('/');
        ReadOnlyMemory<char> level = slash < 0 ? rest : rest[..slash];
        rest = slash < 0 ? default : rest[(slash + 1)..];
        return level;
    }

    private void Match(TrieNode<T>? node, ReadOnlySpan<char> rest, List<T> matches)
    {
        while (node is not null)
        {
            if (matcher == Matcher.Emitter || rest.IsEmpty)
                Collect(node, matches);
            if (rest.IsEmpty || node.Children == 0)
                return;

            int slash = rest.IndexOf('/');
            ReadOnlySpan<char> level = slash < 0 ? rest : rest[..slash];
            rest = slash < 0 ? default : rest[(slash + 1)..];
            if (node.AllBelow is { } allBelow && matcher == Matcher.Mqtt)
                Collect(allBelow, matches);
            if (node.AnyLevel is { } anyLevel)
                Match(anyLevel, rest, matches);
            node = _edges.Find(node, level);
        }
    }

    private static void Collect(TrieNode<T> node, List<T> matches)
    {
        foreach (T value in node.Values)
            matches.Add(value);
    }

    private bool MayOverlap(TrieNode<T>? node, ReadOnlyMemory<char> rest)
    {
        if (node is null)
            return false;
        if (rest.IsEmpty || node.Values.Length > 0 || node.AllBelow is not null)
            return true;
        ReadOnlyMemory<char> level = NextLevel(ref rest);
        if (level.Span is "+" or "#")
            return node.Children > 0;
        return MayOverlap(node.AnyLevel, rest) || MayOverlap(Child(node, level.Span), rest);
    }

    private TrieNode<T>? Child(TrieNode<T> parent, ReadOnlySpan<char> level) => level switch
    {
        "+" => parent.AnyLevel,
        "#" => parent.AllBelow,
        _ => _edges.Find(parent, level),
    };

    private TrieNode<T> Link(TrieNode<T> parent, ReadOnlyMemory<char> level)
    {
        var child = new TrieNode<T>(parent, level, parent.HashOfChild(level.Span));
        if (!TrySetWildcard(parent, level.Span, child))
            _edges.Add(child);
        parent.Children++;
        NodeCount++;
        return child;
    }

    private void Unlink(TrieNode<T> parent, TrieNode<T> child)
    {
        if (!TrySetWildcard(parent, child.Level.Span, null))
            _edges.Remove(child);
        parent.Children--;
        NodeCount--;
    }

    private static bool TrySetWildcard(TrieNode<T> parent, ReadOnlySpan<char> level, TrieNode<T>? child)
    {
        if (level is "+")
            parent.AnyLevel = child;
        else if (level is "#")
            parent.AllBelow = child;
        return level is "+" or "#";
    }
}
