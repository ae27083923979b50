using System.Text.Json;
using Microsoft.Extensions.Logging;

namespace Emitter;

/// <summary>A client's settings. Only <see cref="Endpoints"/> is needed.</summary>
public sealed record EmitterOptions
{
    /// <summary>
    /// The broker, or the nodes of its cluster, tried in turn: <c>host</c>, <c>host:port</c>, or a URL with the scheme
    /// <c>mqtt</c>, <c>mqtts</c>, <c>ws</c> or <c>wss</c>. The port defaults to 8080, or 443 with TLS. There is no
    /// default host.
    /// </summary>
    public IReadOnlyList<string> Endpoints { get; init; } = [];

    /// <summary>
    /// Whether the broker is a cluster, which it never says itself. Set it for a cluster behind one address. Unset,
    /// several endpoints mean a cluster.
    /// </summary>
    public bool? IsCluster { get; init; }

    /// <summary>The name that others see in presence. The broker does not check it.</summary>
    public string? Username { get; init; }

    /// <summary>Asked for the username before each attempt to connect, in place of <see cref="Username"/>.</summary>
    public Func<CancellationToken, ValueTask<string?>>? UsernameProvider { get; init; }

    /// <summary>The matcher that the broker is set to. Default <see cref="Matcher.Emitter"/>.</summary>
    public Matcher Matcher { get; init; }

    /// <summary>What the broker publishes when a connection of this client ends, cleanly or not.</summary>
    public LastWill? Will { get; init; }

    /// <summary>A private authority or a client certificate.</summary>
    public TlsOptions? Tls { get; init; }

    /// <summary>Headers and a proxy for WebSocket endpoints.</summary>
    public WebSocketOptions? WebSocket { get; init; }

    /// <summary>The limit on one attempt to connect to one endpoint. Default 10 s.</summary>
    public TimeSpan ConnectTimeout { get; init; } = TimeSpan.FromSeconds(10);

    /// <summary>
    /// How long a call waits for room, for the connection and for the broker's answer while the connection makes no
    /// progress. Behind a line that moves, such as a long restore, it waits on. Default 30 s.
    /// </summary>
    public TimeSpan OperationTimeout { get; init; } = TimeSpan.FromSeconds(30);

    /// <summary>
    /// How long disconnecting or disposing waits for queued messages to reach the broker. On a cluster it may first
    /// take as long again to unsubscribe. Default 5 s.
    /// </summary>
    public TimeSpan FlushTimeout { get; init; } = TimeSpan.FromSeconds(5);

    /// <summary>
    /// Ping after this much quiet in either direction. At most 110 s, since the broker hangs up after 120. Default 30
    /// s.
    /// </summary>
    public TimeSpan KeepAlive { get; init; } = TimeSpan.FromSeconds(30);

    /// <summary>The link counts as frozen when nothing arrives for this long after a ping. Default 10 s.</summary>
    public TimeSpan KeepAliveTimeout { get; init; } = TimeSpan.FromSeconds(10);

    /// <summary>Whether to reconnect, and restore everything, after a loss. Default true.</summary>
    public bool Reconnect { get; init; } = true;

    /// <summary>
    /// Whether the first connect keeps trying until it succeeds or is cancelled, for devices that boot offline. Calls
    /// made meanwhile wait, and publishes queue.
    /// </summary>
    public bool RetryFirstConnect { get; init; }

    /// <summary>
    /// The delay before the first attempt to reconnect. It doubles with each failed round of the endpoints, and is
    /// jittered down by up to half. Default 100 ms.
    /// </summary>
    public TimeSpan ReconnectDelay { get; init; } = TimeSpan.FromMilliseconds(100);

    /// <summary>Where the doubling stops. Default 10 s.</summary>
    public TimeSpan MaxReconnectDelay { get; init; } = TimeSpan.FromSeconds(10);

    /// <summary>
    /// The broker's limit on a packet's remaining length. Larger ones are refused before they are sent. Default 65,536,
    /// which no broker goes beyond: a higher value counts as that.
    /// </summary>
    public int MaxPacketSize { get; init; } = 65_536;

    /// <summary>
    /// The bound on messages that are queued or unacknowledged, online or offline. Beyond it a call waits, and then
    /// fails. Default 8 MiB.
    /// </summary>
    public long MaxSendQueueBytes { get; init; } = 8L * 1024 * 1024;

    /// <summary>
    /// The broker's <c>flushRate</c>. When traffic has used it up, the client pings to release what the broker may be
    /// holding back. 0 switches those pings off. Default 60.
    /// </summary>
    public int BrokerFlushRate { get; init; } = 60;

    /// <summary>
    /// How the JSON calls that are given no <c>JsonTypeInfo</c> write and read. Unset, the web defaults apply.
    /// </summary>
    public JsonSerializerOptions? JsonSerializerOptions { get; init; }

    /// <summary>
    /// Where handlers, events and roster changes run, such as a window's context. Unset, they run on
    /// background threads.
    /// </summary>
    public SynchronizationContext? SynchronizationContext { get; init; }

    /// <summary>Where the client logs, under the category <c>Emitter.Client</c>.</summary>
    public ILoggerFactory? LoggerFactory { get; init; }

    /// <summary>The clock for timeouts, keep-alive, backoff and roster refreshes.</summary>
    public TimeProvider TimeProvider { get; init; } = TimeProvider.System;
}
