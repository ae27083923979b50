using System.Buffers.Binary;
using System.Text;
using System.Text.Json.Nodes;

namespace Emitter.Tests.Broker.Support;

/// <summary>An MQTT 3.1.1 packet, coded here so that the tests do not lean on the codec that the broker uses.</summary>
internal sealed record WirePacket(byte Header, byte[] Body)
{
    public const int ConnAck = 2;
    public const int Publish = 3;
    public const int PubAck = 4;
    public const int SubAck = 9;
    public const int UnsubAck = 11;
    public const int PingResp = 13;

    public static readonly byte[] Ping = [0xC0, 0];
    public static readonly byte[] Disconnect = [0xE0, 0];

    public int Type => Header >> 4;

    /// <summary>The packet id of an acknowledgement, or the topic length of a publish.</summary>
    public int Number => BinaryPrimitives.ReadUInt16BigEndian(Body);

    public string Topic => Encoding.UTF8.GetString(Body, 2, Number);

    public string Text => Encoding.UTF8.GetString(Body.AsSpan(2 + Number));

    public JsonNode Json => JsonNode.Parse(Text);

    public static byte[] Connect(
        string clientId = "",
        string username = null,
        string willTopic = null,
        string willText = "",
        bool retainWill = false)
    {
        int flags = 2 | (willTopic is null ? 0 : 4) | (retainWill ? 32 : 0) | (username is null ? 0 : 128);
        byte[] will = willTopic is null ? [] : [.. Field(willTopic), .. Field(willText)];
        byte[] user = username is null ? [] : Field(username);
        return Frame(0x10, [.. Field("MQTT"), 4, (byte)flags, 0, 60, .. Field(clientId), .. will, .. user]);
    }

    public static byte[] Message(string topic, string text, int qos = 0, int id = 0, bool retain = false) =>
        Frame(
            0x30 | (qos << 1) | (retain ? 1 : 0),
            [.. Field(topic), .. qos == 0 ? [] : TwoBytes(id), .. Encoding.UTF8.GetBytes(text)]);

    public static byte[] Subscribe(int id, IEnumerable<string> topics, int qos = 0) =>
        Frame(0x82, [.. TwoBytes(id), .. topics.SelectMany(topic => Field(topic).Append((byte)qos))]);

    public static byte[] Unsubscribe(int id, IEnumerable<string> topics) =>
        Frame(0xA2, [.. TwoBytes(id), .. topics.SelectMany(Field)]);

    public static byte[] Join(IEnumerable<byte[]> packets)
    {
        using var bytes = new MemoryStream();
        foreach (byte[] packet in packets)
            bytes.Write(packet);
        return bytes.ToArray();
    }

    private static byte[] TwoBytes(int value) => [(byte)(value >> 8), (byte)value];

    private static byte[] Field(string text) =>
        [.. TwoBytes(Encoding.UTF8.GetByteCount(text)), .. Encoding.UTF8.GetBytes(text)];

    private static byte[] Frame(int header, byte[] body)
    {
        List<byte> frame = [(byte)header];
        int length = body.Length;
        for (; length >= 128; length >>= 7)
            frame.Add((byte)(length | 128));
        return [.. frame, (byte)length, .. body];
    }
}
