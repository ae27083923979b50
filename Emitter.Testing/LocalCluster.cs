using Emitter.Testing.Cluster;
using Emitter.Testing.Keys;
using Emitter.Testing.Sessions;
using Emitter.Testing.Timing;

namespace Emitter.Testing;

/// <summary>
/// An in-process stand-in for a cluster of Emitter brokers, each on a loopback port. It keeps a real cluster's awkward
/// habits, and a test can kill, stall and restart its nodes, which are numbered from 0.
/// </summary>
public sealed class LocalCluster : IAsyncDisposable
{
    private readonly List<BrokerNode> _nodes = [];

    private LocalCluster(string masterKey) => MasterKey = masterKey;

    /// <summary>
    /// The address of each node, in the form of <see cref="LocalBroker.Endpoint"/>. A restart keeps it.
    /// </summary>
    public IReadOnlyList<string> Endpoints { get; private set; } = [];

    /// <summary>The key that makes and bans channel keys, which are valid on every node.</summary>
    public string MasterKey { get; }

    /// <summary>What clients have published through any node, for a test to await and inspect.</summary>
    public PublishLog Published { get; } = new();

    /// <summary>Starts a cluster. Its nodes know each other and accept connections once the task completes.</summary>
    /// <param name="nodes">How many nodes, from 1 to 16.</param>
    /// <param name="options">The settings, or null for a real cluster's habits on any free ports.</param>
    /// <param name="cancellationToken">Cancels the start.</param>
    /// <returns>The running cluster; dispose it to stop it.</returns>
    /// <exception cref="ArgumentException">The number of nodes or an option is out of range.</exception>
    /// <exception cref="IOException">A port is in use or not allowed.</exception>
    public static Task<LocalCluster> StartAsync(
        int nodes, LocalClusterOptions? options = null, CancellationToken cancellationToken = default)
    {
        options ??= new LocalClusterOptions();
        options.Validate(nodes);
        return Task.Run(() => StartNodesAsync(nodes, options), cancellationToken);
    }

    /// <inheritdoc cref="LocalBroker.CreateKey"/>
    public string CreateKey(string target = "#", string permissions = "rwslp", TimeSpan? ttl = null) =>
        KeyMaker.Create(_nodes[0].Keys, target, permissions, ttl);

    /// <summary>Counts the connections that a node has open now.</summary>
    /// <param name="node">The node's place in <see cref="Endpoints"/>.</param>
    /// <returns>The number of connections, which is 0 for a dead node.</returns>
    public int GetConnectionCount(int node) => NodeAt(node).ConnectionCount;

    /// <summary>
    /// Ends a node as a crash would: its connections are reset without wills, and its port refuses new ones. The others
    /// send a leave with a wrong id for each of its subscriptions, and answer history without its store.
    /// </summary>
    /// <param name="node">The node's place in <see cref="Endpoints"/>. Nothing happens if it is already dead.</param>
    /// <returns>A task that completes when its connections are closed.</returns>
    public Task KillAsync(int node) => NodeAt(node).KillAsync();

    /// <summary>
    /// Starts a node again on its port, first killing it if it runs. Its message ids get new node bytes, and their
    /// counter starts again.
    /// </summary>
    /// <param name="node">The node's place in <see cref="Endpoints"/>.</param>
    /// <param name="keepStore">Whether its stored messages stay, as with the real broker's <c>ssd</c> storage.</param>
    /// <returns>A task that completes when it has rejoined the others and accepts connections.</returns>
    /// <exception cref="IOException">Something else has taken the port.</exception>
    public Task RestartAsync(int node, bool keepStore = true) => NodeAt(node).RestartAsync(keepStore);

    /// <summary>
    /// Freezes a node until <see cref="Resume"/>, like a stopped process: its sockets stay open and it answers nobody.
    /// The others still count on it, so their history and replay wait for it and then leave it out.
    /// </summary>
    /// <param name="node">The node's place in <see cref="Endpoints"/>.</param>
    /// <exception cref="InvalidOperationException">The node is dead.</exception>
    public void Stall(int node)
    {
        PauseGate stall = NodeAt(node).Stall
            ?? throw new InvalidOperationException($"Node {node} is dead. Restart it before stalling it.");
        stall.Pause();
    }

    /// <summary>Lets a stalled node go on with all that has waited for it.</summary>
    /// <param name="node">The node's place in <see cref="Endpoints"/>. Nothing happens if it is not stalled.</param>
    public void Resume(int node) => NodeAt(node).Stall?.Resume();

    /// <summary>
    /// Makes a node miss the others' answers until it restarts, as a real one can after a node has rejoined. Its
    /// history and replay wait for them, and then hold its own store alone. The others still hear it.
    /// </summary>
    /// <param name="node">The node's place in <see cref="Endpoints"/>. Nothing happens if it is dead.</param>
    public void Deafen(int node) => NodeAt(node).Peers?.MissesAnswers = true;

    /// <summary>Stops every node.</summary>
    /// <returns>A task that completes when the ports are free again.</returns>
    public ValueTask DisposeAsync() => new(Task.WhenAll(_nodes.Select(node => node.DisposeAsync().AsTask())));

    private static async Task<LocalCluster> StartNodesAsync(int nodes, LocalClusterOptions options)
    {
        var cluster = new LocalCluster(options.Broker.MasterKey ?? KeyAuthority.NewMasterKey());
        var mesh = new Mesh(options);
        var bans = new BanList(options.Broker.TimeProvider);
        try
        {
            for (int node = 0; node < nodes; node++)
            {
                LocalBrokerOptions own = OptionsOfNode(node, options);
                var keys = new KeyAuthority(cluster.MasterKey, bans, own.TimeProvider);
                cluster._nodes.Add(new BrokerNode(own, keys, cluster.Published, mesh));
            }
        }
        catch
        {
            await cluster.DisposeAsync().ConfigureAwait(false);
            throw;
        }

        cluster.Endpoints = [.. cluster._nodes.Select(node => node.Endpoint)];
        return cluster;
    }

    private static LocalBrokerOptions OptionsOfNode(int node, LocalClusterOptions options) => options.Broker with
    {
        Port = options.Broker.Port == 0 ? 0 : options.Broker.Port + node,
        Seed = (options.Broker.Seed ?? options.Seed) + node,
        TimeProvider = new OffsetClock(options.Broker.TimeProvider, options.ClockOffsets.ElementAtOrDefault(node)),
    };

    private BrokerNode NodeAt(int node) => node >= 0 && node < _nodes.Count
        ? _nodes[node]
        : throw new ArgumentOutOfRangeException(nameof(node), node, $"The nodes are numbered 0 to {_nodes.Count - 1}.");
}
