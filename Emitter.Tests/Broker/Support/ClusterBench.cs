using System.Text;
using System.Text.Json.Nodes;
using Emitter.Testing;

namespace Emitter.Tests.Broker.Support;

/// <summary>An unpaced cluster of two nodes on a fake clock, with a connection to each.</summary>
internal sealed class ClusterBench : IAsyncDisposable
{
    private readonly List<WireClient> _clients = [];

    public CountingClock Clock { get; } = new();

    public LocalCluster Cluster { get; private set; }

    /// <summary>Connected to node 0.</summary>
    public WireClient A { get; private set; }

    /// <summary>Connected to node 1.</summary>
    public WireClient B { get; private set; }

    /// <summary>Opens everything except the store, so that a subscribe asks no other node for a replay.</summary>
    public string Key { get; private set; }

    public string StoreKey { get; private set; }

    public static async Task<ClusterBench> StartAsync(Func<LocalClusterOptions, LocalClusterOptions> adjust = null)
    {
        var bench = new ClusterBench();
        var broker = new LocalBrokerOptions { FlushRate = int.MaxValue, TimeProvider = bench.Clock };
        var options = new LocalClusterOptions { Broker = broker };
        bench.Cluster = await LocalCluster.StartAsync(2, adjust?.Invoke(options) ?? options);
        bench.A = await bench.ConnectAsync(0);
        bench.B = await bench.ConnectAsync(1);
        bench.Key = bench.Cluster.CreateKey("#", "rwp");
        bench.StoreKey = bench.Cluster.CreateKey();
        return bench;
    }

    public static string TextOf(JsonNode stored) =>
        Encoding.UTF8.GetString(Convert.FromBase64String((string)stored["payload"]));

    public async Task<WireClient> ConnectAsync(int node, byte[] connect = null)
    {
        WireClient client = await WireClient.ConnectAsync(Cluster.Endpoints[node], connect);
        _clients.Add(client);
        return client;
    }

    public void Advance(int milliseconds) => Clock.Advance(TimeSpan.FromMilliseconds(milliseconds));

    /// <summary>Subscribes, and lets the news of it reach the other node.</summary>
    public async Task ListenAsync(WireClient client, string channel)
    {
        await client.SubscribeAsync($"{Key}/{channel}");
        Advance(10);
    }

    /// <summary>Waits until what node 0 has forwarded has arrived, since a search crosses behind it.</summary>
    public Task FlushToBAsync() => PageAsync(A, "nothing/");

    public async Task StoreAsync(WireClient client, string channel, params IEnumerable<string> texts)
    {
        string topic = $"{StoreKey}/{channel}?ttl=600";
        await client.SendAllAsync(texts.Select(text => WirePacket.Message(topic, text)));
        await client.DrainAsync();
    }

    /// <summary>Null if the reply was dropped.</summary>
    public async Task<JsonArray> PageAsync(WireClient client, string channel, string startFromID = null)
    {
        JsonNode reply = await client.RequestAsync("history", new { channel = $"{StoreKey}/{channel}", startFromID });
        return reply?["messages"].AsArray();
    }

    public async Task<string[]> TextsAsync(WireClient client, string channel, string startFromID = null) =>
        [.. (await PageAsync(client, channel, startFromID)).Select(TextOf)];

    public async ValueTask DisposeAsync()
    {
        await Cluster.DisposeAsync();
        _clients.ForEach(client => client.Dispose());
    }
}
