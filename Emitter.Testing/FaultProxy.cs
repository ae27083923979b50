using System.Net.Sockets;
using Emitter.Testing.Faults;
using Emitter.Testing.Net;

namespace Emitter.Testing;

/// <summary>
/// A loopback TCP proxy that cuts, freezes, delays, slows and refuses on demand. Point a client at
/// <see cref="Endpoint"/> to test how it copes with a bad network. TLS and WebSocket pass through untouched.
/// </summary>
public sealed class FaultProxy : IAsyncDisposable
{
    private readonly FaultState _faults = new();
    private readonly ProxyTarget _target;
    private readonly LoopbackServer _server;
    private readonly Lazy<Task> _stopped;
    private volatile bool _refusing;
    private long _accepted;

    private FaultProxy(ProxyTarget target)
    {
        _target = target;
        LoopbackListener listener = LoopbackListener.Open(0);
        foreach (Socket socket in listener.Sockets)
            socket.ReceiveBufferSize = Bandwidth.ReceiveBufferSize;
        Port = listener.Port;
        Endpoint = target.EndpointAt(Port);
        _server = new LoopbackServer(listener, Accept);
        _stopped = new Lazy<Task>(_server.StopAsync);
    }

    /// <summary>The address for a client: the target's scheme and path, with the proxy's port.</summary>
    public string Endpoint { get; }

    /// <summary>The port that the proxy listens on.</summary>
    public int Port { get; }

    /// <summary>The number of connections open now.</summary>
    public int ConnectionCount => _server.ConnectionCount;

    /// <summary>The number of connections that have reached the proxy, those it refused included.</summary>
    public long AcceptedCount => Interlocked.Read(ref _accepted);

    /// <summary>The bytes forwarded to the broker, over all connections.</summary>
    public long BytesToBroker => _faults.Meter(FaultDirection.ToBroker).Total;

    /// <summary>The bytes forwarded to clients, over all connections.</summary>
    public long BytesToClient => _faults.Meter(FaultDirection.ToClient).Total;

    /// <summary>
    /// While true, the proxy reads nothing, forwards nothing and closes nothing, like a link that went dead without a
    /// word. New connections are accepted and hang. Everything goes on where it stopped once this is false again.
    /// </summary>
    public bool Frozen
    {
        get => _faults.Freeze.IsPaused;
        set
        {
            if (value)
                _faults.Freeze.Pause();
            else
                _faults.Freeze.Resume();
        }
    }

    /// <summary>
    /// The latency added in each direction, from zero to a day, to data read from now on. Order is kept.
    /// </summary>
    /// <exception cref="ArgumentOutOfRangeException">The value is negative or over a day.</exception>
    public TimeSpan Delay
    {
        get => _faults.Delay;
        set
        {
            ArgumentOutOfRangeException.ThrowIfLessThan(value, TimeSpan.Zero);
            ArgumentOutOfRangeException.ThrowIfGreaterThan(value, TimeSpan.FromDays(1));
            _faults.Delay = value;
        }
    }

    /// <summary>
    /// The speed of the link toward the broker, shared by all connections, or null for no limit. It can be changed at
    /// any time. As on a slow network, what the link cannot carry yet waits in the sender's socket.
    /// </summary>
    /// <exception cref="ArgumentOutOfRangeException">The value is under 1.</exception>
    public long? BytesPerSecondToBroker
    {
        get => _faults.Bandwidth(FaultDirection.ToBroker).BytesPerSecond;
        set => LimitBandwidth(FaultDirection.ToBroker, value);
    }

    /// <summary>As <see cref="BytesPerSecondToBroker"/>, for what the broker sends.</summary>
    /// <exception cref="ArgumentOutOfRangeException">The value is under 1.</exception>
    public long? BytesPerSecondToClient
    {
        get => _faults.Bandwidth(FaultDirection.ToClient).BytesPerSecond;
        set => LimitBandwidth(FaultDirection.ToClient, value);
    }

    /// <summary>While true, new connections are reset at once. Open ones are left alone.</summary>
    public bool Refusing
    {
        get => _refusing;
        set => _refusing = value;
    }

    /// <summary>Starts a proxy on a free loopback port. The target need not be listening yet.</summary>
    /// <param name="targetEndpoint">
    /// A broker on this machine, such as <see cref="LocalBroker.Endpoint"/> or <c>ws://localhost:8080/path</c>.
    /// </param>
    /// <param name="cancellationToken">Cancels the start.</param>
    /// <returns>The running proxy; dispose it to stop it.</returns>
    /// <exception cref="ArgumentException">
    /// The target is malformed, has no port or is not a loopback address.
    /// </exception>
    public static Task<FaultProxy> StartAsync(string targetEndpoint, CancellationToken cancellationToken = default)
    {
        ProxyTarget target = ProxyTarget.Parse(targetEndpoint);
        return Task.Run(() => new FaultProxy(target), cancellationToken);
    }

    /// <summary>Resets both sides of every open connection, frozen or not. Data on its way is lost.</summary>
    public void Cut() => _server.ResetConnections();

    /// <summary>
    /// Forwards exactly <paramref name="bytes"/> more bytes in one direction, counted over all connections, and then
    /// cuts the connection that carried the last of them. The receiver gets those bytes and then the end of the stream;
    /// the sender is reset. It fires once, and a second call for the same direction replaces the first.
    /// </summary>
    /// <param name="bytes">How many bytes to let through. With 0, the next connection to send that way is cut.</param>
    /// <param name="direction">The direction in which to count.</param>
    /// <exception cref="ArgumentOutOfRangeException">The count is negative or the direction undefined.</exception>
    public void CutAfter(long bytes, FaultDirection direction)
    {
        ArgumentOutOfRangeException.ThrowIfNegative(bytes);
        if (!Enum.IsDefined(direction))
            throw new ArgumentOutOfRangeException(nameof(direction), direction, "It must be ToBroker or ToClient.");
        _faults.Meter(direction).CutAfter(bytes);
    }

    /// <summary>Stops listening and resets every connection.</summary>
    /// <returns>A task that completes when every socket is closed.</returns>
    public ValueTask DisposeAsync() => new(_stopped.Value);

    private void LimitBandwidth(FaultDirection direction, long? value)
    {
        if (value < 1)
        {
            throw new ArgumentOutOfRangeException(
                nameof(value), value, "The limit must be at least 1 byte a second, or null. Frozen stops the link.");
        }

        _faults.Bandwidth(direction).BytesPerSecond = value;
    }

    private ProxiedConnection? Accept(Socket client)
    {
        // Decided before counting, so that a test which saw the count rise cannot change this connection's fate.
        bool refuse = _refusing;
        Interlocked.Increment(ref _accepted);
        return refuse ? null : new ProxiedConnection(client, _target, _faults);
    }
}
