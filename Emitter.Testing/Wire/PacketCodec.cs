using MQTTnet.Adapter;
using MQTTnet.Exceptions;
using MQTTnet.Formatter;
using MQTTnet.Formatter.V3;
using MQTTnet.Packets;
using MQTTnet.Protocol;

namespace Emitter.Testing.Wire;

/// <summary>
/// MQTT 3.1.1 as the broker speaks it. Not thread-safe; an encoded packet is valid until the next is encoded.
/// </summary>
internal sealed class PacketCodec
{
    public const int MaxRemainingLength = 65_536;

    private readonly MqttV3PacketFormatter _formatter =
        new(new MqttBufferWriter(256, MaxRemainingLength), MqttProtocolVersion.V311);
    private readonly MqttPublishPacket _publish = new();

    public MqttPacket Decode(ReceivedMqttPacket frame) =>
        frame.FixedHeader >> 4 == (int)MqttControlPacketType.Connect
            ? DecodeConnect(frame.Body)
            : _formatter.Decode(frame);

    public MqttPacketBuffer Encode(MqttPacket packet) => _formatter.Encode(packet);

    /// <summary>Encodes a QoS 0 publish.</summary>
    public MqttPacketBuffer EncodePublish(string topic, byte[] payload)
    {
        _publish.Topic = topic;
        _publish.PayloadSegment = payload;
        return _formatter.Encode(_publish);
    }

    // The formatter refuses CONNECTs that the broker accepts: MQTT 5, or no client id without a clean session.
    private static MqttConnectPacket DecodeConnect(ArraySegment<byte> body)
    {
        const byte HasWill = 0x04;
        const byte RetainWill = 0x20;
        const byte HasUsername = 0x80;
        var reader = new MqttBufferReader();
        reader.SetBuffer(body);
        reader.ReadString();
        byte version = reader.ReadByte();
        byte flags = reader.ReadByte();
        var packet = new MqttConnectPacket { KeepAlivePeriod = reader.ReadTwoByteInteger() };
        try
        {
            packet.ClientId = reader.ReadString();
            if ((flags & HasWill) != 0)
            {
                packet.WillTopic = reader.ReadString();
                packet.WillMessage = reader.ReadBinaryData();
                packet.WillRetain = (flags & RetainWill) != 0;
                packet.WillFlag = true;
            }

            if ((flags & HasUsername) != 0)
                packet.Username = reader.ReadString();
        }
        catch (MqttProtocolViolationException) when (version == (byte)MqttProtocolVersion.V500)
        {
            // MQTT 5 has properties here, which make nonsense of the fields after them.
        }

        return packet;
    }
}
