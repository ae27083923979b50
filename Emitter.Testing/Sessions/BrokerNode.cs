using System.Diagnostics.CodeAnalysis;
using Emitter.Testing.Cluster;
using Emitter.Testing.Keys;
using Emitter.Testing.Net;
using Emitter.Testing.Storage;
using Emitter.Testing.Timing;

namespace Emitter.Testing.Sessions;

/// <summary>One broker on its port, which can be killed and started again. It owns what outlives a restart.</summary>
[SuppressMessage("Design", "CA1001", Justification = "The semaphore has no handle, and calls may follow disposal.")]
internal sealed class BrokerNode : IAsyncDisposable
{
    private readonly SemaphoreSlim _changing = new(1);
    private readonly LocalBrokerOptions _options;
    private readonly PublishLog _published;
    private readonly Mesh? _mesh;
    private readonly Handshake _handshake;
    private MessageStore _store;
    private volatile Run? _run;
    private LoopbackListener? _reservation;
    private bool _disposed;

    public BrokerNode(LocalBrokerOptions options, KeyAuthority keys, PublishLog published, Mesh? mesh)
    {
        _options = options;
        _published = published;
        _mesh = mesh;
        _handshake = new Handshake(options.Certificate, options.ClientCertificateAuthority);
        Keys = keys;
        _store = NewStore();
        LoopbackListener listener = LoopbackListener.Open(options.Port);
        Port = listener.Port;
        Start(listener);
    }

    public int Port { get; }

    public string Endpoint => _options.Certificate is null ? $"mqtt://127.0.0.1:{Port}" : $"mqtts://localhost:{Port}";

    public KeyAuthority Keys { get; }

    public int ConnectionCount => _run?.Server.ConnectionCount ?? 0;

    /// <summary>Null while the node is dead.</summary>
    public PauseGate? Stall => _run?.Core.Stall;

    /// <summary>Null while the node is dead.</summary>
    public NodePeers? Peers => _run?.Core.Peers;

    public void DropConnections() => _run?.Server.ResetConnections();

    public Task KillAsync() => StopAndThenAsync(() =>
    {
        ObjectDisposedException.ThrowIf(_disposed, this);
        ReservePort();
    });

    public Task RestartAsync(bool keepStore) => StopAndThenAsync(() =>
    {
        ObjectDisposedException.ThrowIf(_disposed, this);
        if (!keepStore)
            _store = NewStore();
        Start(LoopbackListener.Open(Port));
    });

    public ValueTask DisposeAsync() => new(StopAndThenAsync(() => _disposed = true));

    private MessageStore NewStore() => new(Keys.Contract, _options.MaxStoredBytes, _options.TimeProvider);

    private void ReservePort() => _reservation = LoopbackListener.TryReserve(Port);

    private void Start(LoopbackListener listener)
    {
        var core = new BrokerCore(_options, Keys, _store, _published, _mesh);
        core.Peers?.Crash = () => Task.Run(() => StopAndThenAsync(ReservePort, onlyIfRunning: core));
        _mesh?.Join(core);
        _run = new Run(core, new LoopbackServer(listener, socket => new Connection(socket, _handshake, core)));
    }

    /// <summary>
    /// Stops the broker if it runs and frees its port, and then takes the next step. One caller at a time.
    /// </summary>
    private async Task StopAndThenAsync(Action nextStep, BrokerCore? onlyIfRunning = null)
    {
        await _changing.WaitAsync().ConfigureAwait(false);
        try
        {
            if (onlyIfRunning is not null && onlyIfRunning != _run?.Core)
                return;
            if (_run is { } run)
            {
                _run = null;
                run.Core.Die();
                _mesh?.Leave(run.Core);
                await run.Server.StopAsync().ConfigureAwait(false);
                await run.Core.Presence.StopAsync().ConfigureAwait(false);
            }

            _reservation?.Dispose();
            _reservation = null;
            nextStep();
        }
        finally
        {
            _changing.Release();
        }
    }

    private sealed record Run(BrokerCore Core, LoopbackServer Server);
}
