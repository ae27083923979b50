namespace Emitter;

/// <summary>How to keep a roster.</summary>
public sealed record RosterOptions
{
    internal static readonly RosterOptions Default = new();

    /// <summary>How often to ask for a status, which is the only way to notice a parent channel's subscriber come or go. Default 30 s.</summary>
    public TimeSpan RefreshInterval { get; init; } = TimeSpan.FromSeconds(30);

    /// <summary>
    /// Ask every one of the client's endpoints for its status, over a short-lived connection each. In a cluster, one node lists only
    /// its own connections.
    /// </summary>
    public bool AllEndpoints { get; init; }
}
