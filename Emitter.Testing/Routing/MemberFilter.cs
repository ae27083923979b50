namespace Emitter.Testing.Routing;

/// <summary>Which members a search of a <see cref="SubscriptionTree"/> may find.</summary>
/// <param name="Except">A publisher that wants no echo.</param>
/// <param name="IncludesPeers">Whether other nodes count.</param>
internal readonly record struct MemberFilter(Member? Except, bool IncludesPeers)
{
    public static MemberFilter OwnConnections => new(Except: null, IncludesPeers: false);

    public bool Admits(Member member) => member != Except && (IncludesPeers || member.Forward is null);
}
