using Emitter.Testing;

namespace Emitter.Tests.Support;

/// <summary>
/// A cluster, a channel prefix of its own and a key for it. Nodes are numbered from 0. Disposing it makes the checks
/// of a <see cref="Support.Rig"/>.
/// </summary>
internal sealed class ClusterRig : IAsyncDisposable
{
    private static readonly string[] Outside = (Environment.GetEnvironmentVariable("EMITTER_TEST_CLUSTER") ?? "")
        .Split(',', StringSplitOptions.RemoveEmptyEntries | StringSplitOptions.TrimEntries);

    // One test's connections would make a shared node lose the news of another test's subscriptions.
    private static readonly SemaphoreSlim OutsideTurn = new(1);

    private ClusterRig(Rig rig, IReadOnlyList<string> endpoints, LocalCluster cluster)
    {
        Rig = rig;
        Endpoints = endpoints;
        Cluster = cluster;
    }

    /// <summary>Short waits, for tests that are not about them.</summary>
    public static LocalClusterOptions Quick => new()
    {
        StatusDelay = TimeSpan.FromMilliseconds(20),
        Broker = new LocalBrokerOptions
        {
            Dialect = TestBroker.Dialect,
            Matcher = TestBroker.Matcher == Matcher.Mqtt ? BrokerMatcher.Mqtt : BrokerMatcher.Emitter,
        },
    };

    /// <summary>Null when the tests run against an outside cluster.</summary>
    public LocalCluster Cluster { get; }

    /// <summary>For keys, logs and expected errors. Its Admin is connected to node 0.</summary>
    public Rig Rig { get; }

    /// <summary>Two or more.</summary>
    public IReadOnlyList<string> Endpoints { get; }

    public ChannelKey Key => Rig.Key;

    public string Root => Rig.Root;

    /// <summary>The cluster that EMITTER_TEST_CLUSTER lists, whatever its size, or else a LocalCluster.</summary>
    public static async Task<ClusterRig> StartAsync(int nodes = 2, LocalClusterOptions options = null)
    {
        if (Outside.Length == 0)
            return await StartLocalAsync(nodes, options);
        if (Outside.Length == 1)
            throw new FormatException("EMITTER_TEST_CLUSTER must list two or more endpoints, with commas between.");

        await OutsideTurn.WaitAsync();
        try
        {
            return new ClusterRig(await Rig.StartAtAsync(Outside[0], TestBroker.MasterKey), Outside, cluster: null);
        }
        catch
        {
            OutsideTurn.Release();
            throw;
        }
    }

    /// <summary>For tests that kill or stall a node. Base any options on <see cref="Quick"/>.</summary>
    public static async Task<ClusterRig> StartLocalAsync(int nodes = 2, LocalClusterOptions options = null)
    {
        LocalCluster cluster = await LocalCluster.StartAsync(nodes, options ?? Quick);
        Rig rig = await Rig.StartAtAsync(cluster.Endpoints[0], cluster.MasterKey);
        return new ClusterRig(rig, cluster.Endpoints, cluster);
    }

    /// <summary>A client that knows every endpoint, and is connected to the given node.</summary>
    public Task<EmitterClient> ConnectAsync(int node, Func<EmitterOptions, EmitterOptions> configure = null) =>
        ConnectToAsync([.. Endpoints.Skip(node), .. Endpoints.Take(node)], configure);

    /// <summary>A client that knows one node alone, and that it belongs to a cluster.</summary>
    public Task<EmitterClient> ConnectOnlyToAsync(int node, Func<EmitterOptions, EmitterOptions> configure = null) =>
        ConnectToAsync([Endpoints[node]], configure);

    /// <summary>As <see cref="ConnectOnlyToAsync"/>, behind a fault proxy of its own.</summary>
    public async Task<(EmitterClient Client, FaultProxy Proxy)> ConnectThroughProxyAsync(
        int node, Func<EmitterOptions, EmitterOptions> configure = null)
    {
        FaultProxy proxy = Rig.Own(await FaultProxy.StartAsync(Endpoints[node]));
        return (await ConnectToAsync([proxy.Endpoint], configure), proxy);
    }

    public async ValueTask DisposeAsync()
    {
        try
        {
            await Rig.DisposeAsync();
        }
        finally
        {
            if (Cluster is null)
                OutsideTurn.Release();
            else
                await Cluster.DisposeAsync();
        }
    }

    private Task<EmitterClient> ConnectToAsync(string[] endpoints, Func<EmitterOptions, EmitterOptions> configure) =>
        Rig.ConnectAsync(options =>
        {
            EmitterOptions forCluster = options with { Endpoints = endpoints, IsCluster = true };
            return configure?.Invoke(forCluster) ?? forCluster;
        });
}
