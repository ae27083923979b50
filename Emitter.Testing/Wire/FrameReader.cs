using Emitter.Testing.Net;
using MQTTnet.Adapter;
using MQTTnet.Exceptions;

namespace Emitter.Testing.Wire;

/// <summary>Splits a transport's bytes into MQTT packets.</summary>
internal sealed class FrameReader(ITransport transport, int maxRemainingLength)
{
    private const int MaxHeaderSize = 5;

    private byte[] _buffer = new byte[1024];
    private int _start;
    private int _end;

    /// <summary>
    /// Takes the next whole packet, if there is one. Its body is valid until <see cref="FillAsync"/>.
    /// </summary>
    public bool TryRead(out ReceivedMqttPacket frame)
    {
        frame = default;
        int length = 0;
        int header = 1;
        byte digit;
        do
        {
            if (header == MaxHeaderSize)
                throw new MqttProtocolViolationException("The remaining length has more than four bytes.");
            if (_start + header >= _end)
                return false;
            digit = _buffer[_start + header];
            length |= (digit & 0x7F) << (7 * (header - 1));
            header++;
        }
        while (digit >= 0x80);

        if (length > maxRemainingLength)
            throw new MqttProtocolViolationException("The packet is over the size limit.");
        if (_end - _start < header + length)
            return false;
        var body = new ArraySegment<byte>(_buffer, _start + header, length);
        frame = new ReceivedMqttPacket(_buffer[_start], body, header + length);
        _start += header + length;
        return true;
    }

    /// <summary>Waits for more bytes; false at the end of the stream.</summary>
    public async ValueTask<bool> FillAsync(CancellationToken cancellationToken)
    {
        // Only a connection that fills its buffer gets a larger one, so thousands of quiet ones stay cheap.
        const int Largest = PacketCodec.MaxRemainingLength + MaxHeaderSize;
        byte[] target = _end == _buffer.Length && _end < Largest ? new byte[Math.Min(_end * 4, Largest)] : _buffer;
        _buffer.AsSpan(_start.._end).CopyTo(target);
        _buffer = target;
        _end -= _start;
        _start = 0;

        int count = await transport.ReadAsync(_buffer.AsMemory(_end), cancellationToken).ConfigureAwait(false);
        _end += count;
        return count > 0;
    }
}
