namespace Emitter.Presence;

/// <summary>
/// Who is in which room, reconciled from changes and statuses. No I/O, and not thread-safe.
/// The rules are in docs/internals/clusters.md.
/// </summary>
internal sealed class Membership(RosterScope scope, Action<RosterChange> changed)
{
    public const int MaxEntries = 200_000;

    // Each is asked about at every refresh, and ids may keep changing.
    private const int MaxEmptyUnnamedRooms = 1000;

    // One status without a joiner may only be ahead of its leave; two show that it is on a node that was not asked.
    private const int StatusesToProveElsewhere = 2;

    private readonly Dictionary<string, Dictionary<string, Entry>> _rooms =
        scope.NamedRooms.ToDictionary(room => room, _ => new Dictionary<string, Entry>());

    private readonly HashSet<string> _named = [.. scope.NamedRooms];
    private readonly Dictionary<string, long> _emptiedAt = [];

    // When a leave last came with an id that was not in the room. A dead node's members leave like that.
    private readonly Dictionary<(string Room, string? Username), long> _strayLeaves = [];
    private HashSet<(string Room, string Id)>? _changedSinceAsked;

    // Every "At" is a value of this counter, which only orders events.
    private long _now;
    private long _askedAt;
    private long _outageAt;
    private int _count;

    private enum Verdict
    {
        Present,
        InDoubt,
        Gone,
    }

    /// <summary>Whether a bound has kept someone out since the last refresh began.</summary>
    public bool HasOverflowed { get; private set; }

    public IEnumerable<RosterChange> Everyone =>
        _rooms.SelectMany(room => room.Value.Values.Select(entry => new RosterChange(room.Key, entry.Member, true)));

    /// <summary>Returns the rooms to ask about: empty ones too, since a join can be missed in an outage.</summary>
    public List<string> BeginRefresh()
    {
        HasOverflowed = false;
        List<string> longEmpty = [.. _emptiedAt
            .OrderByDescending(pair => pair.Value)
            .Skip(MaxEmptyUnnamedRooms)
            .Select(pair => pair.Key)];
        foreach (string room in longEmpty)
        {
            _emptiedAt.Remove(room);
            _rooms.Remove(room);
        }
        MarkStrayLeavers();
        return [.. _rooms.Keys];
    }

    /// <summary>Call before asking for each batch of statuses.</summary>
    public void BeginBatch()
    {
        _changedSinceAsked = [];
        _askedAt = ++_now;
    }

    public void EndRefresh() => _changedSinceAsked = null;

    public void ApplyJoin(string room, PresenceMember member)
    {
        NoteChange(room, member);
        if (Add(room, member) is not { } entry)
            return;
        entry.WasSeenJoining = true;
        entry.Confirm(++_now);
    }

    /// <summary>Returns false if its id is unknown and it may concern someone who is in the room.</summary>
    public bool ApplyLeave(string room, PresenceMember member)
    {
        NoteChange(room, member);
        if (Remove(room, member.Id) || _rooms.GetValueOrDefault(room) is not { Count: > 0 })
            return true;
        if (_strayLeaves.Count < MaxEntries)
            _strayLeaves[(room, member.Username)] = ++_now;
        return false;
    }

    /// <summary>After an outage, having seen someone join no longer shows that they are still there.</summary>
    public void NoteOutage() => _outageAt = ++_now;

    /// <summary>Returns false if it kept someone whom it cannot confirm.</summary>
    public bool ApplyStatus(
        string room,
        IReadOnlyDictionary<string, PresenceMember> listed,
        IReadOnlySet<string> onlookers,
        StatusCoverage coverage)
    {
        Dictionary<string, Entry> members = _rooms[room];
        foreach (PresenceMember member in listed.Values.Where(member => IsSettled(room, member.Id)))
        {
            if (IsOnlooker(member.Id) || Add(room, member) is not { } entry)
                continue;
            entry.WasListed = true;
            entry.Confirm(_askedAt);
        }

        bool isCertain = true;
        foreach ((string id, Entry entry) in members.Where(pair => IsSettled(room, pair.Key)).ToList())
        {
            Verdict verdict = listed.ContainsKey(id) ? Verdict.Present : JudgeUnlisted(entry, coverage);
            if (verdict == Verdict.Gone || IsOnlooker(id))
                Remove(room, id);
            else if (verdict == Verdict.InDoubt)
                isCertain = false;
        }
        return isCertain;

        bool IsOnlooker(string id) => onlookers.Contains(id) && members.GetValueOrDefault(id)?.WasSeenJoining != true;
    }

    private Verdict JudgeUnlisted(Entry entry, StatusCoverage coverage)
    {
        bool wasInOutage = entry.ConfirmedAt < _outageAt;
        if (entry.StatusesWithout == StatusesToProveElsewhere)
            return Verdict.InDoubt;
        if (wasInOutage || coverage == StatusCoverage.EndpointGone)
            return Verdict.Gone;
        if (coverage == StatusCoverage.EndpointMissed)
            return entry.MayHaveLeft ? Verdict.Gone : Verdict.InDoubt;

        // A connection never moves, so one that an endpoint once listed is not on some other node.
        if (coverage == StatusCoverage.AllEndpoints && (entry.WasListed || entry.MayHaveLeft))
            return Verdict.Gone;

        // Behind one address, the next status of a device's room may come from another node than the last.
        bool mayBeOnAnotherNode = entry.WasSeenJoining || (coverage == StatusCoverage.OneNode && scope.HasSubchannels);
        if (!mayBeOnAnotherNode)
            return Verdict.Gone;
        entry.StatusesWithout++;
        bool isInDoubt = entry.MayHaveLeft || entry.StatusesWithout == StatusesToProveElsewhere;
        return isInDoubt ? Verdict.InDoubt : Verdict.Present;
    }

    private void MarkStrayLeavers()
    {
        if (_strayLeaves.Count == 0)
            return;
        foreach ((string room, Dictionary<string, Entry> members) in _rooms)
        {
            foreach (Entry entry in members.Values)
                entry.MayHaveLeft |= _strayLeaves.GetValueOrDefault((room, entry.Member.Username)) > entry.ConfirmedAt;
        }
        _strayLeaves.Clear();
    }

    private void NoteChange(string room, PresenceMember member)
    {
        if (_changedSinceAsked?.Count < MaxEntries)
            _changedSinceAsked.Add((room, member.Id));
    }

    // A change that came while a status was on its way may be the newer. If it is the older, another is coming.
    private bool IsSettled(string room, string id) => _changedSinceAsked?.Contains((room, id)) != true;

    private Entry? Add(string room, PresenceMember member)
    {
        Dictionary<string, Entry>? members = _rooms.GetValueOrDefault(room);
        if (members?.GetValueOrDefault(member.Id) is { } known)
            return known;
        if (_count >= MaxEntries || (members is null && _rooms.Count >= MaxEntries))
        {
            HasOverflowed = true;
            return null;
        }

        var entry = new Entry(member);
        members ??= [];
        members[member.Id] = entry;
        _rooms[room] = members;
        _count++;
        _emptiedAt.Remove(room);
        changed(new RosterChange(room, member, true));
        return entry;
    }

    private bool Remove(string room, string id)
    {
        if (_rooms.GetValueOrDefault(room) is not { } members || !members.Remove(id, out Entry? entry))
            return false;
        _count--;
        if (members.Count == 0 && !_named.Contains(room))
            _emptiedAt[room] = ++_now;
        changed(new RosterChange(room, entry.Member, false, members.Count > 0));
        return true;
    }

    private sealed class Entry(PresenceMember member)
    {
        public PresenceMember Member => member;

        public bool WasSeenJoining { get; set; }

        public bool WasListed { get; set; }

        /// <summary>Since it was confirmed, a leave has come with its username and an unknown id.</summary>
        public bool MayHaveLeft { get; set; }

        public long ConfirmedAt { get; private set; }

        public int StatusesWithout { get; set; }

        public void Confirm(long at)
        {
            ConfirmedAt = at;
            MayHaveLeft = false;
            StatusesWithout = 0;
        }
    }
}
