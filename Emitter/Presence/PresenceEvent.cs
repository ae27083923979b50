namespace Emitter;

/// <summary>What a <see cref="PresenceEvent"/> says.</summary>
public enum PresenceEventKind
{
    /// <summary>Everyone who would receive a message on the channel: subscribers of its parents and of matching wildcards too.</summary>
    Status,

    /// <summary>A connection subscribed to the channel.</summary>
    Joined,

    /// <summary>A connection unsubscribed from the channel, or ended.</summary>
    Left,
}

/// <summary>A connection, as presence shows it.</summary>
/// <param name="Id">The connection's id, new at each reconnect.</param>
/// <param name="Username">The name that it gave itself, if any. The broker does not check it.</param>
public sealed record PresenceMember(string Id, string? Username);

/// <summary>A presence status or change.</summary>
/// <param name="Kind">Which of the two, and which change.</param>
/// <param name="Channel">The channel concerned, with its final slash. For a change it may be below the one being watched.</param>
/// <param name="Time">By the broker's clock.</param>
/// <param name="Who">The members of a status, or the one of a change.</param>
public sealed record PresenceEvent(PresenceEventKind Kind, string Channel, DateTimeOffset Time, IReadOnlyList<PresenceMember> Who)
{
    internal int Weight => 128 + (128 * Who.Count);
}
