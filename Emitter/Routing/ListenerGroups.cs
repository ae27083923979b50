using Emitter.Protocol;

namespace Emitter.Routing;

/// <summary>
/// A table's listeners, grouped by filter. It refuses filters that collide. Belongs to the table's lock.
/// </summary>
internal sealed class ListenerGroups<T>(Matcher matcher, string noun, bool isCluster)
    where T : Listener
{
    private const int MaxListeners = 1_000_000;

    // By the broker's own idea of identity. A group that it refused to drop stays, empty, since it still collides.
    private readonly Dictionary<uint, ListenerGroup<T>> _groups = [];
    private readonly HashSet<ListenerGroup<T>> _shared = [];
    private int _listeners;

    public ReverseTrie<ListenerGroup<T>> Trie { get; } = new(matcher);

    public IEnumerable<ListenerGroup<T>> All => _groups.Values;

    public int Count => _groups.Count;

    public void Add(T listener)
    {
        if (_listeners >= MaxListeners)
        {
            throw new EmitterException(
                EmitterErrorKind.QueueFull,
                $"A client holds at most {MaxListeners} of a kind; dispose a {noun} or use a second client.");
        }

        ChannelFilter filter = listener.Filter;
        if (GroupAt(filter) is not { } group)
        {
            group = new ListenerGroup<T>(filter);
            _groups[SubscriptionHash.Of(filter.Path)] = group;
            Trie.Add(filter.Channel, group);
            if (filter.IsShared)
                _shared.Add(group);
        }
        else if (group.Filter != filter)
        {
            throw Collision(filter, group.Filter, "channel");
        }
        group.Members = [.. group.Members, listener];
        _listeners++;
    }

    /// <summary>Returns the group that it was in, which stays until it is dropped.</summary>
    public ListenerGroup<T>? Remove(T listener)
    {
        if (GroupOf(listener) is not { } group)
            return null;
        group.Members = Array.FindAll(group.Members, member => member != listener);
        _listeners--;
        return group;
    }

    public ListenerGroup<T>? GroupOf(T listener) =>
        GroupAt(listener.Filter) is { } group && Array.IndexOf(group.Members, listener) >= 0 ? group : null;

    /// <summary>For a plain channel, those in its share groups too.</summary>
    public List<T> ListenersOn(ChannelFilter filter)
    {
        List<T> listeners = [.. _shared
            .Where(group => !filter.IsShared && group.Filter.Channel == filter.Channel)
            .SelectMany(group => group.Members)];
        if (GroupAt(filter) is { } exact && exact.Filter == filter)
            listeners.AddRange(exact.Members);
        return listeners;
    }

    public bool DropIfUnused(ListenerGroup<T> group)
    {
        if (group.Members.Length > 0 || group.MayBeHeld)
            return false;
        if (Trie.Remove(group.Filter.Channel, group))
            _groups.Remove(SubscriptionHash.Of(group.Filter.Path));
        _shared.Remove(group);
        return true;
    }

    private ListenerGroup<T>? GroupAt(ChannelFilter filter) =>
        _groups.GetValueOrDefault(SubscriptionHash.Of(filter.Path));

    private ArgumentException Collision(ChannelFilter wanted, ChannelFilter held, string parameter)
    {
        string secondClient = isCluster
            ? "In a cluster a second client does not help: they also collide between the clients of one node."
            : "On a single broker a second client gets round it too, but not in a cluster.";
        return new ArgumentException(
            $"A {noun} on '{wanted.Path}' collides with the one on '{held.Path}': the broker takes them for the same, "
            + "mostly because their levels are equal up to order and repeated pairs, and would never serve the "
            + "second. Use a common parent or a wildcard, or make the levels distinct (such as 'room-1/user-2'). "
            + secondClient,
            parameter);
    }
}
