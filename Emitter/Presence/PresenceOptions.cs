using Emitter.Dispatch;

namespace Emitter;

/// <summary>How to watch presence.</summary>
public sealed record PresenceOptions
{
    internal static readonly PresenceOptions Default = new();

    /// <summary>
    /// Whether a status comes before the changes, at the start and again after each reconnect. Default true.
    /// </summary>
    public bool InitialStatus { get; init; } = true;

    /// <summary>
    /// How far the handler may fall behind before its oldest events are dropped. A change counts as 256 bytes. Default
    /// 64 MiB.
    /// </summary>
    public long MaxQueueBytes { get; init; } = Mailbox.DefaultBytes;
}
