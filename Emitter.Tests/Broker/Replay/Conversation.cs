using System.Net.WebSockets;
using System.Text.Json.Nodes;
using Emitter.Tests.Broker.Support;

namespace Emitter.Tests.Broker.Replay;

/// <summary>Plays the steps of a recording and reports what arrived, in the recording's own form.</summary>
internal sealed class Conversation(string endpoint, string masterKey, Func<TimeSpan, Task> wait) : IDisposable
{
    private readonly Placeholders _placeholders = new(masterKey);
    private readonly Dictionary<string, WireClient> _open = [];

    public async Task<JsonObject> PlayAsync(JsonNode step)
    {
        string on = (string)step["on"];
        await SendAsync(on, _placeholders.Fill(step["send"]));

        // Wills and presence changes come from the background, so first wait for as many packets as were recorded. A
        // ping then brings out any surplus; one that is slower still shows up in the next step.
        JsonObject received = [];
        foreach (string name in _open.Keys.OrderBy(name => name != on).ToList())
        {
            List<WirePacket> packets = await CollectAsync(_open[name], step["receive"][name]?.AsArray().Count ?? 0);
            if (packets.Count > 0)
                received[name] = new JsonArray([.. packets.Select(RecordedPacket.Decode).Select(Generalize)]);
            if (packets is [.., null])
                Close(name);
        }

        return received;
    }

    public void Dispose()
    {
        foreach (WireClient client in _open.Values)
            client.Dispose();
    }

    private static async Task<List<WirePacket>> CollectAsync(WireClient client, int expected)
    {
        List<WirePacket> packets = [];
        while (packets.Count < expected && packets is not [.., null])
            packets.Add(await client.ReadAsync());
        if (packets is not [.., null])
            packets.AddRange(await client.DrainAsync());
        return packets;
    }

    private async Task SendAsync(string on, JsonNode packet)
    {
        string type = (string)packet["type"];
        if (type == "wait")
        {
            await wait(TimeSpan.FromSeconds((double)packet["seconds"]));
            return;
        }

        if (type == "connect")
            _open[on] = await WireClient.OpenAsync(endpoint);
        try
        {
            if (type != "drop")
                await _open[on].SendAsync(RecordedPacket.Encode(packet));
        }
        catch (Exception error) when (error is IOException or WebSocketException)
        {
            // The broker hung up mid-packet, which reading reports.
        }

        if (type is "drop" or "disconnect")
            Close(on);
    }

    private JsonNode Generalize(JsonObject packet) => _placeholders.Generalize(packet);

    private void Close(string name)
    {
        _open[name].Dispose();
        _open.Remove(name);
    }
}
