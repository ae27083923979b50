using Emitter.Protocol;

namespace Emitter.Presence;

/// <summary>Which channels ("rooms") a roster follows: one, or every value of one level.</summary>
/// <param name="filter">The room, or the rooms with <c>+</c> for the level that varies.</param>
/// <param name="namedRooms">Rooms to ask about even if no change has been seen in them.</param>
internal sealed class RosterScope(string filter, IReadOnlyList<string>? namedRooms = null)
{
    private readonly int _wildcard = filter.IndexOf('+', StringComparison.Ordinal);

    public string Filter => filter;

    public bool HasSubchannels => _wildcard >= 0;

    public IReadOnlyList<string> NamedRooms { get; } = namedRooms ?? [filter];

    public static RosterScope ForSubchannels(string channel, IEnumerable<string> ids)
    {
        string name = ChannelName.Filter(channel, Matcher.Emitter);
        string pattern = name.AsSpan().Count('+') switch
        {
            0 => $"{name}+/",
            1 => name,
            _ => throw new ArgumentException("The channel may have one '+', which stands for the id.", nameof(channel)),
        };
        List<string> rooms = [.. ids
            .Distinct()
            .Take(Membership.MaxEntries + 1)
            .Select(id => pattern.Replace("+", ChannelName.Level(id, "id"), StringComparison.Ordinal))];
        return rooms.Count <= Membership.MaxEntries
            ? new RosterScope(pattern, rooms)
            : throw new ArgumentException($"A roster follows at most {Membership.MaxEntries} ids.", nameof(ids));
    }

    /// <summary>
    /// Changes also come for channels below a room, and for wildcard subscribers; neither joins the room.
    /// </summary>
    public bool Contains(string channel) => HasSubchannels
        ? channel.Length >= filter.Length
            && channel.AsSpan().StartsWith(filter.AsSpan(0, _wildcard))
            && channel.AsSpan().EndsWith(filter.AsSpan(_wildcard + 1))
            && ChannelName.IsLevel(IdOf(channel))
        : channel == filter;

    public string IdOf(string room) => room.Substring(_wildcard, room.Length - filter.Length + 1);
}
