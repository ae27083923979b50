using Emitter.Diagnostics;
using Emitter.Protocol;
using Emitter.Transport;
using Microsoft.Extensions.Logging;

namespace Emitter.Connection;

/// <summary>The checked part of the client's options that a connection needs.</summary>
internal sealed record ConnectionSettings
{
    public required IReadOnlyList<Endpoint> Endpoints { get; init; }
    public required bool IsCluster { get; init; }
    public required string? Username { get; init; }
    public required Func<CancellationToken, ValueTask<string?>>? UsernameProvider { get; init; }
    public required LastWill? Will { get; init; }
    public required TlsOptions? Tls { get; init; }
    public required WebSocketOptions? WebSocket { get; init; }
    public required TimeSpan ConnectTimeout { get; init; }
    public required TimeSpan OperationTimeout { get; init; }
    public required TimeSpan FlushTimeout { get; init; }
    public required TimeSpan KeepAlive { get; init; }
    public required TimeSpan KeepAliveTimeout { get; init; }
    public required bool Reconnect { get; init; }
    public required bool RetryFirstConnect { get; init; }
    public required TimeSpan ReconnectDelay { get; init; }
    public required TimeSpan MaxReconnectDelay { get; init; }

    /// <summary>The option may be set higher, but no broker would take such a packet.</summary>
    public required int MaxPacketSize { get; init => field = Math.Min(value, BrokerLimits.MaxIncoming); }

    public required long MaxSendQueueBytes { get; init; }
    public required int BrokerFlushRate { get; init; }
    public required TimeProvider Time { get; init; }
    public required ILogger Logger { get; init; }
    public required Telemetry Telemetry { get; init; }
}
