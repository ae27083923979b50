using System.Buffers.Binary;
using System.Text;
using Emitter.Tests.Broker.Support;

namespace Emitter.Tests.Support;

/// <summary>A packet from the client, and the connection to answer it on.</summary>
internal sealed record Heard(WirePacket Packet, WireClient Peer)
{
    private bool IsPublish => Packet.Type == WirePacket.Publish;

    private int IdAt => IsPublish ? 2 + Packet.Number : 0;

    public int Qos => (Packet.Header >> 1) & 3;

    public int Id => BinaryPrimitives.ReadUInt16BigEndian(Packet.Body.AsSpan(IdAt));

    public string Topic => IsPublish
        ? Packet.Topic
        : Encoding.UTF8.GetString(Packet.Body, 4, BinaryPrimitives.ReadUInt16BigEndian(Packet.Body.AsSpan(2)));

    public string Text => Encoding.UTF8.GetString(Packet.Body.AsSpan(IdAt + (Qos > 0 ? 2 : 0)));

    public Task AcknowledgeAsync() => Peer.SendAsync(Packet.Type switch
    {
        WirePacket.Publish => [0x40, 2, (byte)(Id >> 8), (byte)Id],
        8 => [0x90, 3, (byte)(Id >> 8), (byte)Id, 0],
        _ => [0xB0, 2, (byte)(Id >> 8), (byte)Id],
    });

    /// <summary>Replies with these JSON fields beside req, and acknowledges.</summary>
    public async Task ReplyAsync(string fields)
    {
        await SendAsync(Topic, $$"""{"req":{{Id}},{{fields}}}""");
        await AcknowledgeAsync();
    }

    public Task SendAsync(string topic, string text) => Peer.SendAsync(WirePacket.Message(topic, text));
}
