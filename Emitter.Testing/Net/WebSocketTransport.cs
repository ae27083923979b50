using System.Net.WebSockets;

namespace Emitter.Testing.Net;

/// <summary>MQTT over WebSocket. Incoming message boundaries mean nothing; each outgoing packet is a message.</summary>
internal sealed class WebSocketTransport(Stream stream) : ITransport
{
    private const int LargestSingleFrame = 4082;
    private const int LargestSplitPacket = 8192;

    private readonly WebSocket _socket =
        WebSocket.CreateFromStream(stream, isServer: true, subProtocol: null, Timeout.InfiniteTimeSpan);

    public async ValueTask<int> ReadAsync(Memory<byte> buffer, CancellationToken cancellationToken)
    {
        while (true)
        {
            var result = await _socket.ReceiveAsync(buffer, cancellationToken).ConfigureAwait(false);
            if (result.MessageType == WebSocketMessageType.Close)
                return 0;
            if (result.Count > 0)
                return result.Count;
        }
    }

    public async ValueTask WriteAsync(ReadOnlyMemory<byte> packets, CancellationToken cancellationToken)
    {
        while (!packets.IsEmpty)
        {
            int length = FirstPacketLength(packets.Span);

            // The final frame of a packet over 8,192 bytes is empty, which a careless reader takes for the end.
            int finalFrameStart = length switch
            {
                <= LargestSingleFrame => 0,
                <= LargestSplitPacket => LargestSingleFrame,
                _ => length,
            };
            if (finalFrameStart > 0)
                await SendFrameAsync(packets[..finalFrameStart], isFinal: false).ConfigureAwait(false);
            await SendFrameAsync(packets[finalFrameStart..length], isFinal: true).ConfigureAwait(false);
            packets = packets[length..];
        }

        ValueTask SendFrameAsync(ReadOnlyMemory<byte> frame, bool isFinal) =>
            _socket.SendAsync(frame, WebSocketMessageType.Binary, isFinal, cancellationToken);
    }

    public Task CloseAsync(CancellationToken cancellationToken) =>
        _socket.CloseOutputAsync(WebSocketCloseStatus.NormalClosure, null, cancellationToken);

    public void Dispose() => _socket.Dispose();

    private static int FirstPacketLength(ReadOnlySpan<byte> packets)
    {
        int remainingLength = 0;
        for (int i = 1; ; i++)
        {
            remainingLength |= (packets[i] & 0x7F) << (7 * (i - 1));
            if (packets[i] < 0x80)
                return i + 1 + remainingLength;
        }
    }
}
