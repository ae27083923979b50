namespace Emitter;

/// <summary>A presence status or change.</summary>
/// <param name="Kind">Which of the two, and which change.</param>
/// <param name="Channel">
/// The channel concerned, with its final slash. For a change it may be below the one being watched.
/// </param>
/// <param name="Time">By the broker's clock.</param>
/// <param name="Who">The members of a status, or the one of a change.</param>
public sealed record PresenceEvent(
    PresenceEventKind Kind, string Channel, DateTimeOffset Time, IReadOnlyList<PresenceMember> Who)
{
    internal int Weight => 128 + (128 * Who.Count);
}
