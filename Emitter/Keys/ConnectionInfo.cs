namespace Emitter;

/// <summary>What the broker knows of the current connection. Each reconnect makes a new one.</summary>
/// <param name="Id">The connection's id, as others see it in presence.</param>
/// <param name="Links">Its links: name to channel and options.</param>
public sealed record ConnectionInfo(string Id, IReadOnlyDictionary<string, string> Links)
{
    /// <summary>False for release v3.1, whose reply has no status. Nothing else tells the releases apart.</summary>
    internal bool ReplyHadStatus { get; init; }
}
