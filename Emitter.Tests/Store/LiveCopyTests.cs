using System.Buffers.Binary;
using System.Globalization;
using System.Text.Json;
using System.Text.Json.Nodes;
using System.Text.RegularExpressions;
using Emitter.Tests.Support;

namespace Emitter.Tests.Store;

/// <summary>The broker stores a message and then delivers it, and a subscribe can fall between the two.</summary>
public class LiveCopyTests
{
    private const int Subscribe = 8;

    [TestCase("x")]
    [TestCase("x", "x")]
    public async Task A_message_stored_before_the_subscribe_and_delivered_after_it_is_not_repeated(
        params string[] storedInOutage)
    {
        await using var server = new ScriptedServer();
        Recorder<string> store = new();
        server.Script = async heard =>
        {
            if (heard.Packet.Type != Subscribe)
            {
                await heard.ReplyAsync($"\"messages\":{Page(store.Items, heard.Text)}");
                return true;
            }
            await heard.AcknowledgeAsync();
            if (server.Connections > 1)
            {
                store.Add("next");
                await heard.SendAsync("a/", "x");
                await heard.SendAsync("a/", "next");
            }
            return true;
        };
        await using EmitterClient client = await server.ConnectAsync();
        Messages got = new();
        await client.SubscribeAsync(Rig.UnknownKey, "a", got.Add, new SubscribeOptions { CatchUp = true, Last = 0 });

        Array.ForEach(storedInOutage, store.Add);
        server.Peer.Dispose();

        Assert.That(await got.BeforeAsync("next"), Is.EqualTo(storedInOutage));
        Assert.That(server.Errors.Items, Is.Empty);
    }

    // All are of one second.
    private static string Page(List<string> store, string request)
    {
        const int Second = 1_800_000_000;
        bool covers = Option("from", 0) <= Second && Option("until", Second) >= Second;
        byte[] cursor = JsonNode.Parse(request)["startFromID"]?.Deserialize<byte[]>();
        int older = cursor is null ? store.Count : Math.Min(CounterOf(cursor), store.Count) - 1;
        IEnumerable<string> page = store.Take(covers ? older : 0)
            .Select((text, index) => HistoryEntry.Json(Second, origin: 1, counter: (uint)index + 1, "a/", text))
            .TakeLast((int)Option("last", 1));
        return $"[{string.Join(',', page)}]";

        long Option(string name, long otherwise) => Regex.Match(request, $@"{name}=(\d+)") is { Success: true } found
            ? long.Parse(found.Groups[1].Value, CultureInfo.InvariantCulture)
            : otherwise;

        static int CounterOf(byte[] id) => ~BinaryPrimitives.ReadInt32BigEndian(id.AsSpan(8));
    }
}
