namespace Emitter.Presence;

/// <summary>
/// A member coming to or leaving a room, or, with no member, a change in whether the roster is complete.
/// </summary>
/// <param name="Room">The channel.</param>
/// <param name="Member">Who.</param>
/// <param name="IsPresent">Whether the member is there now, or the roster complete.</param>
/// <param name="RoomIsOccupied">Whether anyone is there now.</param>
internal readonly record struct RosterChange(
    string Room, PresenceMember? Member, bool IsPresent, bool RoomIsOccupied = true)
{
    public const int Weight = 256;

    public static RosterChange Completeness(bool isComplete) => new("", null, isComplete);
}
