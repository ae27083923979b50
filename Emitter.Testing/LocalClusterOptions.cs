using System.Net;

namespace Emitter.Testing;

/// <summary>Settings of a <see cref="LocalCluster"/>. The defaults imitate a real cluster on one machine.</summary>
public sealed record LocalClusterOptions
{
    private const int MaxNodes = 16;
    private static readonly TimeSpan LongestWait = TimeSpan.FromMinutes(1);
    private static readonly TimeSpan LargestOffset = TimeSpan.FromDays(365);

    /// <summary>
    /// The settings of each node. A port P gives the nodes P, P + 1 and so on. Its clock also times
    /// <see cref="StatusDelay"/> and <see cref="PeerTimeout"/>.
    /// </summary>
    public LocalBrokerOptions Broker { get; init; } = new();

    /// <summary>Fixes which subscription changes a burst loses, and the nodes' jitter unless it has a seed.</summary>
    public int Seed { get; init; }

    /// <summary>How long a presence status keeps its connection from being served. The default is 1 s.</summary>
    public TimeSpan StatusDelay { get; init; } = TimeSpan.FromSeconds(1);

    /// <summary>
    /// How long history and replay wait for a stalled node before they leave it out in silence. The default is 2 s.
    /// </summary>
    public TimeSpan PeerTimeout { get; init; } = TimeSpan.FromSeconds(2);

    /// <summary>
    /// How long after a subscription, or its end, the other nodes know of it. The default is 5 ms, which pass on the
    /// real clock or on a fake one.
    /// </summary>
    public TimeSpan NewsDelay { get; init; } = TimeSpan.FromMilliseconds(5);

    /// <summary>
    /// How long messages and searches of the store wait, on the real clock, to cross to another node in a batch. The
    /// default is 5 ms.
    /// </summary>
    public TimeSpan BatchInterval { get; init; } = TimeSpan.FromMilliseconds(5);

    /// <summary>
    /// The chance, from 0 to 1, that another node never hears of a subscription made in a burst. The default is 0.2.
    /// Subscriptions that are 5 ms apart are no burst.
    /// </summary>
    public double BurstLoss { get; init; } = 0.2;

    /// <summary>
    /// With three living nodes or more, a node crashes when a connection ends with so many subscriptions and watches.
    /// The default is 20, and <see cref="int.MaxValue"/> is never.
    /// </summary>
    public int FatalBurst { get; init; } = 20;

    /// <summary>
    /// How far each node's clock is ahead, or behind if negative, by up to a year. Nodes past the end of the list are
    /// on time.
    /// </summary>
    public IReadOnlyList<TimeSpan> ClockOffsets { get; init; } = [];

    internal void Validate(int nodes)
    {
        if (nodes is < 1 or > MaxNodes)
            throw new ArgumentOutOfRangeException(nameof(nodes), nodes, $"A cluster has from 1 to {MaxNodes} nodes.");
        Require(Broker is not null, "Broker must not be null.");
        Broker!.Validate();
        Require(Broker.Port + nodes - 1 <= IPEndPoint.MaxPort, "Broker.Port must leave a port for each node.");
        RequireWait(StatusDelay, nameof(StatusDelay));
        RequireWait(PeerTimeout, nameof(PeerTimeout));
        RequireWait(NewsDelay, nameof(NewsDelay));
        RequireWait(BatchInterval, nameof(BatchInterval));
        Require(BurstLoss is >= 0 and <= 1, "BurstLoss must be from 0 to 1.");
        Require(FatalBurst >= 1, "FatalBurst must be at least 1.");
        Require(ClockOffsets?.Count <= nodes, "ClockOffsets must be a list with at most one entry for each node.");
        Require(
            ClockOffsets!.All(offset => offset >= -LargestOffset && offset <= LargestOffset),
            "ClockOffsets must each be within a year.");
    }

    private static void RequireWait(TimeSpan wait, string name) =>
        Require(wait >= TimeSpan.Zero && wait <= LongestWait, $"{name} must be from 0 to 1 minute.");

    private static void Require(bool condition, string rule)
    {
        if (!condition)
            throw new ArgumentException($"LocalClusterOptions.{rule}");
    }
}
