using System.Net.Sockets;
using System.Net.WebSockets;
using System.Runtime.CompilerServices;

namespace Emitter.Transport;

/// <summary>A WebSocket as a stream of bytes: where its frames and messages end means nothing.</summary>
/// <param name="webSocket">An open WebSocket.</param>
/// <param name="tcp">The socket under it, or null in a browser, which does not show it.</param>
internal sealed class WebSocketTransport(WebSocket webSocket, TcpStream? tcp) : ITransport
{
    // The broker ends each packet of over 8,192 bytes with one empty frame, and a gateway may send a few as a
    // heartbeat. An endless run of them would keep a core busy.
    private const int MaxEmptyFramesInARow = 1000;

    public SendProgress? GetSendProgress() => tcp?.GetSendProgress();

    [AsyncMethodBuilder(typeof(PoolingAsyncValueTaskMethodBuilder<>))]
    public async ValueTask<int> ReadAsync(Memory<byte> buffer, CancellationToken cancellationToken)
    {
        try
        {
            for (int emptyFrames = 0; emptyFrames < MaxEmptyFramesInARow; emptyFrames++)
            {
                ValueWebSocketReceiveResult received =
                    await webSocket.ReceiveAsync(buffer, cancellationToken).ConfigureAwait(false);
                if (received.MessageType == WebSocketMessageType.Close)
                    return 0;
                if (received.Count > 0)
                    return received.Count;
            }
        }
        catch (WebSocketException error) when (IsCloseWithoutFrame(error))
        {
            return 0;
        }
        throw new IOException($"the peer sent {MaxEmptyFramesInARow} empty WebSocket frames in a row");
    }

    public ValueTask WriteAsync(ReadOnlyMemory<byte> bytes, CancellationToken cancellationToken) =>
        webSocket.SendAsync(bytes, WebSocketMessageType.Binary, endOfMessage: true, cancellationToken);

    public async ValueTask CloseAsync(CancellationToken cancellationToken)
    {
        try
        {
            await webSocket.CloseOutputAsync(WebSocketCloseStatus.NormalClosure, null, cancellationToken)
                .ConfigureAwait(false);
            tcp?.CloseOutput();
        }
        catch (Exception error) when (
            error is WebSocketException or SocketException or ObjectDisposedException or OperationCanceledException)
        {
            // Unless the caller gave up, the connection has already ended.
            cancellationToken.ThrowIfCancellationRequested();
        }
    }

    public void Abort()
    {
        tcp?.Abort();
        webSocket.Abort();
        Dispose();
    }

    public void Dispose()
    {
        tcp?.Dispose();
        webSocket.Dispose();
    }

    // This is how the broker hangs up.
    private static bool IsCloseWithoutFrame(WebSocketException error) =>
        error is { WebSocketErrorCode: WebSocketError.ConnectionClosedPrematurely, InnerException: null };
}
