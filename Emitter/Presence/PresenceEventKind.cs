namespace Emitter;

/// <summary>What a <see cref="PresenceEvent"/> says.</summary>
public enum PresenceEventKind
{
    /// <summary>
    /// Everyone who would receive a message on the channel: subscribers of its parents and of matching wildcards too.
    /// </summary>
    Status,

    /// <summary>A connection subscribed to the channel.</summary>
    Joined,

    /// <summary>A connection unsubscribed from the channel, or ended.</summary>
    Left,
}
