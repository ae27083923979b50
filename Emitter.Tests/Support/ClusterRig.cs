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

    private ClusterRig(Rig rig, IReadOnlyList<string> endpoints)
    {
        Rig = rig;
        Endpoints = endpoints;
    }

    /// <summary>For keys, logs and expected errors. Its Admin is connected to node 0.</summary>
    public Rig Rig { get; }

    /// <summary>Two or more.</summary>
    public IReadOnlyList<string> Endpoints { get; }

    public ChannelKey Key => Rig.Key;

    public string Root => Rig.Root;

    /// <summary>The cluster that EMITTER_TEST_CLUSTER lists, whatever its size.</summary>
    public static async Task<ClusterRig> StartAsync(int nodes = 2)
    {
        Assume.That(Outside, Has.Length.AtLeast(Math.Min(nodes, 2)), "EMITTER_TEST_CLUSTER lists no cluster");
        await OutsideTurn.WaitAsync();
        try
        {
            string masterKey = Environment.GetEnvironmentVariable("EMITTER_TEST_MASTER_KEY");
            return new ClusterRig(await Rig.StartAtAsync(Outside[0], masterKey), Outside);
        }
        catch
        {
            OutsideTurn.Release();
            throw;
        }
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
            OutsideTurn.Release();
        }
    }

    private Task<EmitterClient> ConnectToAsync(string[] endpoints, Func<EmitterOptions, EmitterOptions> configure) =>
        Rig.ConnectAsync(options =>
        {
            EmitterOptions forCluster = options with { Endpoints = endpoints, IsCluster = true };
            return configure?.Invoke(forCluster) ?? forCluster;
        });
}
