namespace Emitter.History;

/// <summary>What a read does with a reply that took as long as a node waits for a silent peer.</summary>
internal enum SlowReply
{
    /// <summary>Finds out whether a peer is silent, asks again, and fails if it still is.</summary>
    Doubt,

    /// <summary>Fails at once, because another node may do better.</summary>
    Refuse,

    /// <summary>Takes it, because only the answering node's own store matters, or a hint will do.</summary>
    Accept,
}
