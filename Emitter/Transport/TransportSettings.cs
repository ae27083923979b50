namespace Emitter.Transport;

/// <summary>What opening a socket needs of the client's options.</summary>
internal sealed record TransportSettings(TlsOptions? Tls, WebSocketOptions? WebSocket, TimeSpan ConnectTimeout);
