using System.Buffers;
using MQTTnet.Adapter;
using MQTTnet.Exceptions;
using MQTTnet.Formatter;
using MQTTnet.Packets;
using MQTTnet.Protocol;

namespace Emitter.Protocol;

/// <summary>MQTTnet's 3.1.1 codec, one per thread, so that encoding needs no lock and allocates nothing.</summary>
internal sealed class PacketCodec
{
    /// <summary>Stands in a packet until it is written, when the connection gives it a real id.</summary>
    private const ushort UnassignedId = 1;

    [ThreadStatic]
    private static PacketCodec? _current;

    private readonly MqttPacketFormatterAdapter _formatter = new(MqttProtocolVersion.V311, new MqttBufferWriter(512, 4096));
    private readonly MqttPublishPacket _publish = new();

    private static PacketCodec Current => _current ??= new PacketCodec();

    public static ReadOnlySpan<byte> Ping => [0xC0, 0];

    public static byte[] Encode(MqttPacket packet) => Current._formatter.Encode(packet).ToArray();

    public static byte[] Subscribe(string topic) =>
        Encode(new MqttSubscribePacket { PacketIdentifier = UnassignedId, TopicFilters = [new MqttTopicFilter { Topic = topic }] });

    public static byte[] Unsubscribe(string topic) =>
        Encode(new MqttUnsubscribePacket { PacketIdentifier = UnassignedId, TopicFilters = [topic] });

    public static byte[] Publish(string topic, ReadOnlyMemory<byte> payload, MqttQualityOfServiceLevel qos, bool retain = false) =>
        Join(PublishHeader(topic, payload, qos, retain), payload.Span);

    /// <summary>All of a PUBLISH that comes before its payload. Valid until this thread encodes again.</summary>
    public static ReadOnlySpan<byte> PublishHeader(string topic, ReadOnlyMemory<byte> payload, MqttQualityOfServiceLevel qos, bool retain)
    {
        PacketCodec codec = Current;
        MqttPublishPacket packet = codec._publish;
        packet.Topic = topic;
        packet.Payload = new ReadOnlySequence<byte>(payload);
        packet.QualityOfServiceLevel = qos;
        packet.PacketIdentifier = qos == MqttQualityOfServiceLevel.AtMostOnce ? (ushort)0 : UnassignedId;
        packet.Retain = retain;
        ArraySegment<byte> header = codec._formatter.Encode(packet).Packet;
        packet.Payload = default;
        return header;
    }

    public static byte[] Join(ReadOnlySpan<byte> header, ReadOnlySpan<byte> payload)
    {
        byte[] packet = GC.AllocateUninitializedArray<byte>(header.Length + payload.Length);
        header.CopyTo(packet);
        payload.CopyTo(packet.AsSpan(header.Length));
        return packet;
    }

    public static MqttPacket Decode(Frame frame)
    {
        try
        {
            return Current._formatter.Decode(new ReceivedMqttPacket(frame.Header, frame.Body, frame.Body.Count + 2));
        }
        catch (MqttProtocolViolationException)
        {
            throw Frame.Broken($"a malformed packet of type {(int)frame.Type}");
        }
    }
}
