namespace Emitter.Presence;

/// <summary>Who is in which room, reconciled from changes and statuses. No I/O, and not thread-safe.</summary>
internal sealed class Membership(IReadOnlyList<string> namedRooms, Action<RosterChange> changed)
{
    public const int MaxEntries = 200_000;

    // Each is asked about at every refresh, and ids may keep changing.
    private const int MaxEmptyUnnamedRooms = 1000;

    // One status without a joiner may only be ahead of its leave; two show that it is on another node.
    private const int StatusesToProveRemote = 2;

    private readonly Dictionary<string, Dictionary<string, Entry>> _rooms = namedRooms.ToDictionary(
        room => room, _ => new Dictionary<string, Entry>());
    private readonly HashSet<string> _named = [.. namedRooms];
    private readonly Dictionary<string, long> _emptiedAt = [];
    private HashSet<(string Room, string Id)>? _changedSinceAsked;
    private long _emptyings;
    private int _count;

    /// <summary>Whether a bound has kept someone out since the last status was asked for.</summary>
    public bool HasOverflowed { get; private set; }

    public IEnumerable<RosterChange> Everyone =>
        _rooms.SelectMany(room => room.Value.Values.Select(entry => new RosterChange(room.Key, entry.Member, true)));

    /// <summary>
    /// Call before asking for statuses. Returns the rooms to ask about: empty ones too, since a join can be missed in an outage.
    /// </summary>
    public List<string> BeginRefresh()
    {
        (_changedSinceAsked, HasOverflowed) = ([], false);
        foreach (string room in _emptiedAt.OrderByDescending(pair => pair.Value).Skip(MaxEmptyUnnamedRooms).Select(pair => pair.Key).ToList())
        {
            _emptiedAt.Remove(room);
            _rooms.Remove(room);
        }
        return [.. _rooms.Keys];
    }

    public void EndRefresh() => _changedSinceAsked = null;

    public void ApplyChange(string room, PresenceMember member, bool joined)
    {
        if (_changedSinceAsked?.Count < MaxEntries)
            _changedSinceAsked.Add((room, member.Id));
        if (joined && Add(room, member) is { } entry)
            (entry.WasSeenJoining, entry.MayHaveLeftUnseen, entry.StatusesWithout) = (true, false, 0);
        else if (!joined)
            Remove(room, member.Id);
    }

    /// <summary>After an outage, having seen someone join no longer shows that they are still there.</summary>
    public void NoteOutage()
    {
        foreach (Entry entry in _rooms.Values.SelectMany(members => members.Values))
            entry.MayHaveLeftUnseen = true;
    }

    /// <summary>Returns false if it kept someone whom it can neither confirm nor rule out.</summary>
    public bool ApplyStatus(string room, IReadOnlyDictionary<string, PresenceMember> listed, StatusQuery query)
    {
        // A change that came while the status was on its way may be newer than the status; if it is older, a later one is coming.
        bool IsSettled(string id) => _changedSinceAsked?.Contains((room, id)) != true;

        Dictionary<string, Entry> members = _rooms[room];
        foreach (PresenceMember member in listed.Values.Where(member => IsSettled(member.Id)))
        {
            if (query.Onlookers.Contains(member.Id) && members.GetValueOrDefault(member.Id)?.WasSeenJoining != true)
                Remove(room, member.Id);
            else if (Add(room, member) is { } entry)
                (entry.MayHaveLeftUnseen, entry.StatusesWithout) = (false, 0);
        }

        bool isCertain = true;
        foreach ((string id, Entry entry) in members.Where(pair => !listed.ContainsKey(pair.Key) && IsSettled(pair.Key)).ToList())
        {
            if (entry.WasSeenJoining && !entry.MayHaveLeftUnseen)
                entry.StatusesWithout = Math.Min(entry.StatusesWithout + 1, StatusesToProveRemote);
            else if (entry.StatusesWithout == StatusesToProveRemote && !query.CoversCluster)
                isCertain = false;
            else if (entry.MayHaveLeftUnseen || query.MayEvict)
                Remove(room, id);
        }
        return isCertain;
    }

    private Entry? Add(string room, PresenceMember member)
    {
        if (_rooms.TryGetValue(room, out Dictionary<string, Entry>? members) && members.TryGetValue(member.Id, out Entry? entry))
            return entry;
        if (_count >= MaxEntries || (members is null && _rooms.Count >= MaxEntries))
        {
            HasOverflowed = true;
            return null;
        }
        members ??= _rooms[room] = [];
        members[member.Id] = entry = new Entry(member);
        _count++;
        _emptiedAt.Remove(room);
        changed(new RosterChange(room, member, true));
        return entry;
    }

    private void Remove(string room, string id)
    {
        if (!_rooms.TryGetValue(room, out Dictionary<string, Entry>? members) || !members.Remove(id, out Entry? entry))
            return;
        _count--;
        if (members.Count == 0 && !_named.Contains(room))
            _emptiedAt[room] = ++_emptyings;
        changed(new RosterChange(room, entry.Member, false, members.Count > 0));
    }

    private sealed class Entry(PresenceMember member)
    {
        public PresenceMember Member => member;

        public bool WasSeenJoining { get; set; }

        public bool MayHaveLeftUnseen { get; set; }

        public int StatusesWithout { get; set; }
    }
}
