namespace Emitter;

/// <summary>How to keep a roster.</summary>
public sealed record RosterOptions
{
    internal static readonly RosterOptions Default = new();

    /// <summary>
    /// The pause between refreshes, which are the only way to notice a parent channel's subscriber come or go.
    /// Default 30 s.
    /// </summary>
    public TimeSpan RefreshInterval { get; init; } = TimeSpan.FromSeconds(30);

    /// <summary>
    /// On a cluster, whether to ask every one of the client's endpoints, since a node lists only its own connections.
    /// A roster that does not is never complete there. Default true.
    /// </summary>
    public bool AllEndpoints { get; init; } = true;
}
