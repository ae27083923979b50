using System.Buffers.Binary;
using MQTTnet.Protocol;

namespace Emitter.Protocol;

/// <summary>One MQTT packet, still in the buffer that it was read into.</summary>
internal readonly struct Frame(byte header, ArraySegment<byte> body)
{
    public byte Header => header;

    public ArraySegment<byte> Body => body;

    public MqttControlPacketType Type => TypeOf(header);

    public static MqttControlPacketType TypeOf(byte header) => (MqttControlPacketType)(header >> 4);

    /// <summary>Reads the lengths at the start of a packet; false if the bytes end before they do.</summary>
    public static bool TryMeasure(ReadOnlySpan<byte> bytes, out int headerLength, out int bodyLength)
    {
        bodyLength = 0;
        for (headerLength = 1; headerLength < bytes.Length;)
        {
            byte digit = bytes[headerLength];
            bodyLength |= (digit & 0x7F) << (7 * (headerLength - 1));
            headerLength++;
            if (digit < 0x80)
                return true;
            if (headerLength == 5)
                throw Broken("a packet length of more than four bytes");
        }
        return false;
    }

    /// <summary>Writes the id into an encoded SUBSCRIBE, UNSUBSCRIBE or acknowledged PUBLISH.</summary>
    public static void SetId(Span<byte> packet, ushort id)
    {
        TryMeasure(packet, out int at, out _);
        if (TypeOf(packet[0]) == MqttControlPacketType.Publish)
            at += 2 + BinaryPrimitives.ReadUInt16BigEndian(packet[at..]);
        BinaryPrimitives.WriteUInt16BigEndian(packet[at..], id);
    }

    /// <summary>Swaps the key in every encoded PUBLISH that has the old one. All keys have one length.</summary>
    public static void ReplaceKey(Span<byte> packets, ReadOnlySpan<byte> oldKey, ReadOnlySpan<byte> newKey)
    {
        while (TryMeasure(packets, out int headerLength, out int bodyLength))
        {
            Span<byte> body = packets.Slice(headerLength, bodyLength);
            if (TypeOf(packets[0]) == MqttControlPacketType.Publish && body[2..].StartsWith(oldKey))
                newKey.CopyTo(body[2..]);
            packets = packets[(headerLength + bodyLength)..];
        }
    }

    public static EmitterException Broken(string what) =>
        new(EmitterErrorKind.Protocol, $"The peer sent {what}, so the stream cannot be trusted.");

    /// <summary>Splits a PUBLISH in place. MQTTnet's decoder would allocate a packet and a topic for each.</summary>
    public void SplitPublish(out ReadOnlySpan<byte> topic, out ReadOnlySpan<byte> payload)
    {
        ReadOnlySpan<byte> bytes = body;
        int topicEnd = bytes.Length < 2 ? 2 : 2 + BinaryPrimitives.ReadUInt16BigEndian(bytes);
        int payloadStart = (header & 0b0110) == 0 ? topicEnd : topicEnd + 2;
        if (payloadStart > bytes.Length)
            throw Broken("a PUBLISH that ends inside its topic");
        topic = bytes[2..topicEnd];
        payload = bytes[payloadStart..];
    }
}
