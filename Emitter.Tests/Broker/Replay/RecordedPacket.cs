using System.Text.Json.Nodes;
using Emitter.Tests.Broker.Support;

namespace Emitter.Tests.Broker.Replay;

/// <summary>Converts between packets and their JSON form in a recording.</summary>
internal static class RecordedPacket
{
    public static byte[] Encode(JsonNode packet)
    {
        int id = (int?)packet["id"] ?? 0;
        int qos = (int?)packet["qos"] ?? 0;
        IEnumerable<string> topics = packet["topics"]?.AsArray().Select(topic => (string)topic);
        string fill = new('x', (int?)packet["fill"] ?? 0);
        string text = (packet["json"]?.ToJsonString() ?? (string)packet["text"]) + fill;
        JsonNode will = packet["will"];
        return (string)packet["type"] switch
        {
            "connect" => WirePacket.Connect(
                (string)packet["clientId"] ?? "",
                (string)packet["username"],
                (string)will?["topic"],
                (string)will?["text"],
                (bool?)will?["retain"] ?? false),
            "publish" => WirePacket.Message((string)packet["topic"], text, qos, id, (bool?)packet["retain"] ?? false),
            "subscribe" => WirePacket.Subscribe(id, topics, qos),
            "unsubscribe" => WirePacket.Unsubscribe(id, topics),
            "disconnect" => WirePacket.Disconnect,
            var other => throw new NotSupportedException($"A recording sends '{other}'."),
        };
    }

    public static JsonObject Decode(WirePacket packet) => packet?.Type switch
    {
        null => new() { ["type"] = "closed" },
        WirePacket.ConnAck => new()
        {
            ["type"] = "connack",
            ["sessionPresent"] = packet.Body[0] != 0,
            ["code"] = packet.Body[1],
        },
        WirePacket.Publish => DecodePublish(packet),
        WirePacket.PubAck => new() { ["type"] = "puback", ["id"] = packet.Number },
        WirePacket.UnsubAck => new() { ["type"] = "unsuback", ["id"] = packet.Number },
        WirePacket.SubAck => new()
        {
            ["type"] = "suback",
            ["id"] = packet.Number,
            ["codes"] = new JsonArray([.. packet.Body.Skip(2).Select(code => (JsonNode)code)]),
        },
        var other => new() { ["type"] = $"packet{other}" },
    };

    private static JsonObject DecodePublish(WirePacket packet)
    {
        var result = new JsonObject { ["type"] = "publish", ["topic"] = packet.Topic };
        string text = packet.Text;
        if ((packet.Header & 15) != 0)
            result["flags"] = packet.Header & 15;
        if (packet.Topic.StartsWith("emitter/", StringComparison.Ordinal) && text.StartsWith('{'))
            result["json"] = packet.Json;
        else if (text.Length > 100 && text.All(character => character == 'x'))
            result["fill"] = text.Length;
        else
            result["text"] = text;
        return result;
    }
}
