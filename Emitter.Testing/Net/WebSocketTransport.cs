using System.Net.WebSockets;

namespace Emitter.Testing.Net;

/// <summary>MQTT over WebSocket, where message boundaries mean nothing.</summary>
internal sealed class WebSocketTransport(Stream stream) : ITransport
{
    private readonly WebSocket _socket = WebSocket.CreateFromStream(
        stream, isServer: true, WebSocketUpgrade.Subprotocol, Timeout.InfiniteTimeSpan);

    public async ValueTask<int> ReadAsync(Memory<byte> buffer, CancellationToken cancellationToken)
    {
        while (true)
        {
            ValueWebSocketReceiveResult result = await _socket.ReceiveAsync(buffer, cancellationToken).ConfigureAwait(false);
            if (result.MessageType == WebSocketMessageType.Close)
                return 0;
            if (result.Count > 0)
                return result.Count;
        }
    }

    public ValueTask WriteAsync(ReadOnlyMemory<byte> bytes, CancellationToken cancellationToken) =>
        _socket.SendAsync(bytes, WebSocketMessageType.Binary, endOfMessage: true, cancellationToken);

    public Task CloseAsync(CancellationToken cancellationToken) =>
        _socket.CloseOutputAsync(WebSocketCloseStatus.NormalClosure, null, cancellationToken);

    public void Dispose() => _socket.Dispose();
}
