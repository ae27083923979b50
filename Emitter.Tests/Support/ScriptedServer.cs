using System.Net;
using System.Net.Sockets;
using Emitter.Tests.Broker.Support;

namespace Emitter.Tests.Support;

/// <summary>A peer that does the handshake and answers pings, and otherwise only what a test tells it to.</summary>
internal sealed class ScriptedServer : IAsyncDisposable
{
    private readonly TcpListener _listener = new(IPAddress.Loopback, 0);
    private readonly Recorder<WireClient> _peers = new();
    private readonly Recorder<Heard> _heard = new();
    private readonly Task _accepting;
    private int _taken;
    private int _pings;
    private int _open;

    public ScriptedServer()
    {
        _listener.Start();
        _accepting = Task.Run(AcceptAsync);
    }

    public string Endpoint => $"127.0.0.1:{((IPEndPoint)_listener.LocalEndpoint).Port}";

    /// <summary>Null never answers.</summary>
    public byte[] ConnectAnswer { get; init; } = [0x20, 2, 0, 0];

    /// <summary>Answers QoS 2 as the MQTT standard says, and not as Emitter does.</summary>
    public bool IsStandardBroker { get; init; }

    /// <summary>Sees each packet first, and says whether it dealt with it.</summary>
    public Func<Heard, Task<bool>> Script { get; set; }

    public int Pings => Volatile.Read(ref _pings);

    public int Connections => _peers.Count;

    public int OpenConnections => Volatile.Read(ref _open);

    public WireClient Peer => _peers.Items[^1];

    public Recorder<Exception> Errors { get; } = new();

    public async Task<EmitterClient> ConnectAsync(Func<EmitterOptions, EmitterOptions> configure = null)
    {
        var options = new EmitterOptions
        {
            Endpoints = [Endpoint],
            ReconnectDelay = TimeSpan.FromMilliseconds(5),
            FlushTimeout = TimeSpan.Zero,
        };
        var client = new EmitterClient(configure?.Invoke(options) ?? options);
        client.Error += (_, error) => Errors.Add(error);
        await client.ConnectAsync();
        return client;
    }

    public async Task<Heard> NextAsync()
    {
        int index = _taken++;
        List<Heard> heard = await _heard.WaitAsync(index + 1);
        return heard[index];
    }

    public async ValueTask DisposeAsync()
    {
        _listener.Dispose();
        await _accepting;
        _peers.Items.ForEach(peer => peer.Dispose());
    }

    private async Task AcceptAsync()
    {
        try
        {
            while (true)
            {
                Socket socket = await _listener.AcceptSocketAsync();
                socket.NoDelay = true;
                var peer = new WireClient(new NetworkStream(socket, ownsSocket: true), socket);
                Interlocked.Increment(ref _open);
                _peers.Add(peer);
                _ = Task.Run(() => ServeAsync(peer));
            }
        }
        catch (Exception error) when (error is SocketException or ObjectDisposedException or InvalidOperationException)
        {
            // Disposed.
        }
    }

    private async Task ServeAsync(WireClient peer)
    {
        try
        {
            while (await peer.ReadAsync() is { } packet)
                await HandleAsync(new Heard(packet, peer));
        }
        catch (Exception error) when (error is IOException or ObjectDisposedException or TimeoutException)
        {
            // The connection has ended.
        }
        Interlocked.Decrement(ref _open);
    }

    private async Task HandleAsync(Heard heard)
    {
        switch (heard.Packet.Type)
        {
            case 1:
                await heard.Peer.SendAsync(ConnectAnswer ?? []);
                break;
            case 12:
                Interlocked.Increment(ref _pings);
                await heard.Peer.SendAsync([0xD0, 0]);
                break;
            case WirePacket.Publish when heard.Qos == 2:
                if (IsStandardBroker)
                    await heard.Peer.SendAsync([0x50, 2, 0, (byte)heard.Id]);
                else
                    await heard.ReplyAsync(""" "id":"ME" """);
                break;
            default:
                if (Script is null || !await Script(heard))
                    _heard.Add(heard);
                break;
        }
    }
}
