using System.Buffers.Binary;

namespace Emitter.Protocol;

/// <summary>
/// A message's PUBLISH, ready to be written straight into the send queue. MQTTnet's encoder would need the topic as
/// one string, which is an allocation for each message.
/// </summary>
internal readonly ref struct PublishPacket
{
    private const int PublishType = 0x30;
    private const int AtLeastOnceFlag = 0x02;
    private const int RetainFlag = 0x01;

    private readonly PublishTopic _topic;
    private readonly ReadOnlySpan<byte> _payload;
    private readonly int _topicLength;
    private readonly bool _retain;

    public PublishPacket(in PublishTopic topic, ReadOnlySpan<byte> payload, bool retain, bool isAcknowledged)
    {
        _topic = topic;
        _payload = payload;
        _topicLength = topic.Length;
        _retain = retain;
        IsAcknowledged = isAcknowledged;
        Size = sizeof(ushort) + _topicLength + (isAcknowledged ? sizeof(ushort) : 0) + payload.Length;
    }

    /// <summary>Whether it has room for a packet id, which it is given as it leaves.</summary>
    public bool IsAcknowledged { get; }

    /// <summary>The remaining length, which is what the broker's limit applies to.</summary>
    public int Size { get; }

    /// <summary>With the fixed header, whose length has 7 bits to a byte. No packet needs more than three.</summary>
    public int Length => Size + Size switch
    {
        < 1 << 7 => 2,
        < 1 << 14 => 3,
        _ => 4,
    };

    public void WriteTo(Span<byte> destination)
    {
        destination[0] = (byte)(PublishType | (IsAcknowledged ? AtLeastOnceFlag : 0) | (_retain ? RetainFlag : 0));
        int at = 1;
        int rest = Size;
        for (; rest >= 0x80; rest >>= 7)
            destination[at++] = (byte)(rest | 0x80);
        destination[at++] = (byte)rest;

        Span<byte> body = destination.Slice(at, Size);
        BinaryPrimitives.WriteUInt16BigEndian(body, (ushort)_topicLength);
        _topic.WriteTo(body[sizeof(ushort)..]);
        _payload.CopyTo(body[^_payload.Length..]);
    }
}
