using System.Buffers;
using MQTTnet.Adapter;
using MQTTnet.Exceptions;
using MQTTnet.Formatter;
using MQTTnet.Packets;
using MQTTnet.Protocol;

namespace Emitter.Protocol;

/// <summary>MQTTnet's 3.1.1 codec, one per thread, so that it needs no lock.</summary>
internal sealed class PacketCodec
{
    /// <summary>Stands in a packet until it is written, when the connection gives it a real id.</summary>
    private const ushort UnassignedId = 1;

    [ThreadStatic]
    private static PacketCodec? _current;

    private readonly MqttPacketFormatterAdapter _formatter =
        new(MqttProtocolVersion.V311, new MqttBufferWriter(512, 4096));

    private static PacketCodec Current => _current ??= new PacketCodec();

    public static ReadOnlySpan<byte> Ping => [0xC0, 0];

    public static byte[] Encode(MqttPacket packet) => Current._formatter.Encode(packet).ToArray();

    public static byte[] Subscribe(string topic) => Encode(new MqttSubscribePacket
    {
        PacketIdentifier = UnassignedId,
        TopicFilters = [new MqttTopicFilter { Topic = topic }],
    });

    public static byte[] Unsubscribe(string topic) =>
        Encode(new MqttUnsubscribePacket { PacketIdentifier = UnassignedId, TopicFilters = [topic] });

    /// <summary>For requests. A message is a <see cref="PublishPacket"/>.</summary>
    public static byte[] Publish(string topic, ReadOnlyMemory<byte> payload, MqttQualityOfServiceLevel qos) =>
        Encode(new MqttPublishPacket
        {
            PacketIdentifier = UnassignedId,
            Topic = topic,
            Payload = new ReadOnlySequence<byte>(payload),
            QualityOfServiceLevel = qos,
        });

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
