using Emitter.Dispatch;
using Emitter.Presence;

namespace Emitter;

/// <summary>
/// Who would receive a message on a channel now. It stays right through races, repeats and reconnects.
/// </summary>
public sealed class PresenceRoster : Roster<PresenceMember>
{
    /// <summary>Creates a roster with fixed members, for a test to return from a fake client.</summary>
    public PresenceRoster(string channel, IEnumerable<PresenceMember> members)
        : base(channel, members)
    {
    }

    internal PresenceRoster(Dispatcher dispatcher)
        : base(dispatcher, nameof(Members))
    {
    }

    /// <summary>
    /// A snapshot of the members. To bind a list that changes item by item, bind to the roster itself.
    /// </summary>
    public IReadOnlyList<PresenceMember> Members => Snapshot;

    private protected override (PresenceMember Item, bool IsPresent) Project(RosterChange change) =>
        (change.Member!, change.IsPresent);
}
