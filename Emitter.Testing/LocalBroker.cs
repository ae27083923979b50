using Emitter.Testing.Keys;
using Emitter.Testing.Net;
using Emitter.Testing.Sessions;

namespace Emitter.Testing;

/// <summary>
/// An in-process stand-in for the Emitter broker, for tests and first experiments. It serves TCP and WebSocket on one
/// loopback port and keeps the real broker's awkward habits. Production uses the real broker.
/// </summary>
public sealed class LocalBroker : IAsyncDisposable
{
    private readonly BrokerCore _core;
    private readonly LoopbackServer _server;
    private readonly Lazy<Task> _stopped;

    private LocalBroker(LocalBrokerOptions options)
    {
        MasterKey = options.MasterKey ?? KeyAuthority.NewMasterKey();
        var handshake = new Handshake(options.Certificate, options.ClientCertificateAuthority);
        LoopbackListener listener = LoopbackListener.Open(options.Port);
        Port = listener.Port;
        Endpoint = options.Certificate is null ? $"mqtt://127.0.0.1:{Port}" : $"mqtts://localhost:{Port}";
        _core = new BrokerCore(options, MasterKey);
        _server = new LoopbackServer(listener, socket => new Connection(socket, handshake, _core));
        _stopped = new Lazy<Task>(StopAsync);
    }

    /// <summary>
    /// The address for a client: <c>mqtt://127.0.0.1:port</c>, or <c>mqtts://localhost:port</c> with a certificate. The
    /// same port answers <c>ws://</c> or <c>wss://</c> on any path.
    /// </summary>
    public string Endpoint { get; }

    /// <summary>The port that the broker listens on.</summary>
    public int Port { get; }

    /// <summary>The key that makes and bans channel keys.</summary>
    public string MasterKey { get; }

    /// <summary>The number of connections open now.</summary>
    public int ConnectionCount => _server.ConnectionCount;

    /// <summary>Starts a broker. It accepts connections once the task completes.</summary>
    /// <param name="options">The settings, or null for the real broker's defaults on any free port.</param>
    /// <param name="cancellationToken">Cancels the start.</param>
    /// <returns>The running broker; dispose it to stop it.</returns>
    /// <exception cref="ArgumentException">An option is out of range.</exception>
    /// <exception cref="IOException">The port is in use or not allowed.</exception>
    public static Task<LocalBroker> StartAsync(LocalBrokerOptions? options = null, CancellationToken cancellationToken = default)
    {
        options ??= new LocalBrokerOptions();
        options.Validate();
        return Task.Run(() => new LocalBroker(options), cancellationToken);
    }

    /// <summary>
    /// Resets every open connection, as a network failure would. Wills are published; stored messages and bans stay, and
    /// new connections are accepted.
    /// </summary>
    public void DropConnections() => _server.ResetConnections();

    /// <summary>Stops listening, resets every connection and forgets stored messages and bans.</summary>
    /// <returns>A task that completes when the port is free again.</returns>
    public ValueTask DisposeAsync() => new(_stopped.Value);

    private async Task StopAsync()
    {
        await _server.StopAsync().ConfigureAwait(false);
        await _core.Presence.StopAsync().ConfigureAwait(false);
    }
}
