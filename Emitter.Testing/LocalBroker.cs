using Emitter.Testing.Keys;
using Emitter.Testing.Sessions;

namespace Emitter.Testing;

/// <summary>
/// An in-process stand-in for the Emitter broker, for tests and first experiments. It serves TCP and WebSocket on one
/// loopback port and keeps the real broker's awkward habits. Production uses the real broker.
/// </summary>
public sealed class LocalBroker : IAsyncDisposable
{
    private readonly BrokerNode _node;

    private LocalBroker(LocalBrokerOptions options)
    {
        MasterKey = options.MasterKey ?? KeyAuthority.NewMasterKey();
        var keys = new KeyAuthority(MasterKey, new BanList(options.TimeProvider), options.TimeProvider);
        _node = new BrokerNode(options, keys, Published, mesh: null);
    }

    /// <summary>
    /// The address for a client: <c>mqtt://127.0.0.1:port</c>, or <c>mqtts://localhost:port</c> with a certificate. The
    /// same port answers <c>ws://</c> or <c>wss://</c> on any path.
    /// </summary>
    public string Endpoint => _node.Endpoint;

    /// <summary>The port that the broker listens on.</summary>
    public int Port => _node.Port;

    /// <summary>The key that makes and bans channel keys.</summary>
    public string MasterKey { get; }

    /// <summary>The number of connections open now.</summary>
    public int ConnectionCount => _node.ConnectionCount;

    /// <summary>What clients have published, for a test to await and inspect.</summary>
    public PublishLog Published { get; } = new();

    /// <summary>Starts a broker. It accepts connections once the task completes.</summary>
    /// <param name="options">The settings, or null for the real broker's defaults on any free port.</param>
    /// <param name="cancellationToken">Cancels the start.</param>
    /// <returns>The running broker; dispose it to stop it.</returns>
    /// <exception cref="ArgumentException">An option is out of range.</exception>
    /// <exception cref="IOException">The port is in use or not allowed.</exception>
    public static Task<LocalBroker> StartAsync(
        LocalBrokerOptions? options = null, CancellationToken cancellationToken = default)
    {
        options ??= new LocalBrokerOptions();
        options.Validate();
        return Task.Run(() => new LocalBroker(options), cancellationToken);
    }

    /// <summary>Makes a channel key without a client. With no arguments, it opens every channel.</summary>
    /// <param name="target">
    /// The channels to open: <c>a/b</c> is just that one, <c>a/#</c> is all from <c>a</c> down.
    /// </param>
    /// <param name="permissions">
    /// Letters: <c>r</c> read, <c>w</c> write, <c>s</c> store, <c>l</c> load, <c>p</c> presence, <c>e</c> extend.
    /// </param>
    /// <param name="ttl">How long the key lasts, rounded up to whole seconds, or null for no end.</param>
    /// <returns>The key.</returns>
    /// <exception cref="ArgumentException">An argument is malformed or out of range.</exception>
    public string CreateKey(string target = "#", string permissions = "rwslp", TimeSpan? ttl = null) =>
        KeyMaker.Create(_node.Keys, target, permissions, ttl);

    /// <summary>
    /// Resets every open connection, as a network failure would. Wills are published; stored messages and bans stay,
    /// and new connections are accepted.
    /// </summary>
    public void DropConnections() => _node.DropConnections();

    /// <summary>
    /// Ends the broker as a crash would: connections are reset, no will is published, and new connections are refused
    /// until <see cref="RestartAsync"/>. Does nothing if it is already dead.
    /// </summary>
    /// <returns>A task that completes when every connection is closed.</returns>
    public Task KillAsync() => _node.KillAsync();

    /// <summary>
    /// Starts the broker again on its port, first killing it if it runs. Keys and bans stay. Message ids get new node
    /// bytes, and their counter starts again.
    /// </summary>
    /// <param name="keepStore">Whether stored messages stay, as with the real broker's <c>ssd</c> storage.</param>
    /// <returns>A task that completes when it accepts connections.</returns>
    /// <exception cref="IOException">Something else has taken the port.</exception>
    public Task RestartAsync(bool keepStore = true) => _node.RestartAsync(keepStore);

    /// <summary>Stops listening, resets every connection and forgets stored messages and bans.</summary>
    /// <returns>A task that completes when the port is free again.</returns>
    public ValueTask DisposeAsync() => _node.DisposeAsync();
}
