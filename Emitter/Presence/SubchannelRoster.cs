using Emitter.Dispatch;
using Emitter.Presence;

namespace Emitter;

/// <summary>
/// Which ids under a channel are online: those for which someone subscribes to <c>channel/id/</c> itself.
/// Subscribers of the parent or of a wildcard, such as a dashboard, do not count.
/// </summary>
public sealed class SubchannelRoster : Roster<string>
{
    private readonly RosterScope _scope = null!;

    /// <summary>Creates a roster with fixed ids, for a test to return from a fake client.</summary>
    public SubchannelRoster(string channel, IEnumerable<string> online)
        : base(channel, online)
    {
    }

    internal SubchannelRoster(Dispatcher dispatcher, RosterScope scope)
        : base(dispatcher, nameof(Online)) => _scope = scope;

    /// <summary>
    /// A snapshot of the ids that are online. To bind a list that changes item by item, bind to the roster itself.
    /// </summary>
    public IReadOnlyList<string> Online => Snapshot;

    private protected override (string Item, bool IsPresent) Project(RosterChange change) =>
        (_scope.IdOf(change.Room), change.RoomIsOccupied);
}
