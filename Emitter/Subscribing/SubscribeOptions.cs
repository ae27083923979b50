using Emitter.Dispatch;

namespace Emitter;

/// <summary>
/// How to subscribe. With nothing set, the handler gets the last stored message, if the key may load it, and then live
/// ones.
/// </summary>
public sealed record SubscribeOptions
{
    internal static readonly SubscribeOptions Default = new();

    /// <summary>
    /// Deliver the newest so many stored messages first. 0 means none: not the retained one either, now or after a
    /// reconnect.
    /// </summary>
    public int? Last { get; init; }

    /// <summary>Deliver the messages stored in this second or later first.</summary>
    public DateTimeOffset? From { get; init; }

    /// <summary>Deliver the messages stored in this second or earlier first. Live messages still follow.</summary>
    public DateTimeOffset? Until { get; init; }

    /// <summary>
    /// Join a group in which each message goes to one member. The key must cover <c>$share/group/channel/</c>.
    /// </summary>
    public string? ShareGroup { get; init; }

    /// <summary>
    /// After a reconnect, deliver the stored messages that were missed, in order, before live ones. The key needs
    /// <see cref="KeyAccess.Load"/>.
    /// </summary>
    public bool CatchUp { get; init; }

    /// <summary>
    /// How many calls of the handler may be in progress at once. The messages of one channel are still handled one at
    /// a time and in order, so only different channels run side by side. Default 1.
    /// </summary>
    public int MaxConcurrency { get; init; } = 1;

    /// <summary>
    /// How far the handler may fall behind. A message counts as its payload, its channel and 96 bytes. Default 64 MiB.
    /// </summary>
    public long MaxQueueBytes { get; init; } = Mailbox.DefaultBytes;

    /// <summary>
    /// What happens beyond <see cref="MaxQueueBytes"/>. Default <see cref="OverflowPolicy.DropOldest"/>.
    /// </summary>
    public OverflowPolicy Overflow { get; init; }

    /// <summary>
    /// The most that one replay or catch-up may hold. Beyond it a replay fails, and a catch-up reports a gap. It
    /// also limits how much from before its outage a catch-up reads again. Default 64 MiB.
    /// </summary>
    public long MaxReplayBytes { get; init; } = Mailbox.DefaultBytes;

    internal bool AsksForReplay => Last > 0 || (Last is null && HasRange);

    internal bool HasRange => From is not null || Until is not null;
}
