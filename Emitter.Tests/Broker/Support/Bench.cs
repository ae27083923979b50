using Emitter.Testing;

namespace Emitter.Tests.Broker.Support;

/// <summary>An unpaced broker on a fake clock, with one connection and a key for everything.</summary>
internal sealed class Bench : IAsyncDisposable
{
    private readonly List<WireClient> _clients = [];

    public CountingClock Clock { get; } = new();

    public LocalBroker Broker { get; private set; }

    public WireClient Client { get; private set; }

    public string Key { get; private set; }

    public static async Task<Bench> StartAsync(Func<LocalBrokerOptions, LocalBrokerOptions> adjust = null)
    {
        var bench = new Bench();
        var options = new LocalBrokerOptions { FlushRate = int.MaxValue, TimeProvider = bench.Clock };
        bench.Broker = await LocalBroker.StartAsync(adjust?.Invoke(options) ?? options);
        bench.Client = await bench.ConnectAsync();
        bench.Key = await bench.Client.KeyAsync(bench.Broker);
        return bench;
    }

    public async Task<WireClient> ConnectAsync(byte[] connect = null, string scheme = "mqtt")
    {
        WireClient client = await WireClient.ConnectAsync($"{scheme}://127.0.0.1:{Broker.Port}", connect);
        _clients.Add(client);
        return client;
    }

    /// <summary>Restarts the broker and connects <see cref="Client"/> again.</summary>
    public async Task RestartAsync(bool keepStore)
    {
        await Broker.RestartAsync(keepStore);
        Client = await ConnectAsync();
    }

    public void Advance(int seconds) => Clock.Advance(TimeSpan.FromSeconds(seconds));

    public async ValueTask DisposeAsync()
    {
        await Broker.DisposeAsync();
        _clients.ForEach(client => client.Dispose());
    }
}
