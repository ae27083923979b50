using System.Net;
using System.Net.Sockets;
using Emitter.Testing;

namespace Emitter.Tests.Broker.Support;

/// <summary>A proxy in front of a bare listener, so that a test holds both ends of each connection.</summary>
internal sealed class ProxyBench : IAsyncDisposable
{
    private readonly TcpListener _listener = new(IPAddress.Loopback, 0);
    private readonly List<Socket> _sockets = [];

    public FaultProxy Proxy { get; private set; }

    public static async Task<ProxyBench> StartAsync()
    {
        var bench = new ProxyBench();
        bench._listener.Start();
        bench.Proxy = await FaultProxy.StartAsync($"mqtt://{bench._listener.LocalEndpoint}");
        return bench;
    }

    /// <summary>What arrives until the stream ends or the limit is reached, and whether it ended in a reset.</summary>
    public static async Task<(byte[] Bytes, bool Reset)> ReadAsync(Socket socket, int limit = int.MaxValue)
    {
        using var timeout = new CancellationTokenSource(Patience.Limit);
        using var bytes = new MemoryStream();
        byte[] buffer = new byte[65_536];
        try
        {
            while (bytes.Length < limit && await socket.ReceiveAsync(buffer, timeout.Token) is > 0 and var count)
                bytes.Write(buffer, 0, count);
            return (bytes.ToArray(), false);
        }
        catch (SocketException error) when (error.SocketErrorCode == SocketError.ConnectionReset)
        {
            return (bytes.ToArray(), true);
        }
    }

    public async Task<(Socket Client, Socket Broker)> ConnectAsync()
    {
        Socket client = await DialAsync();
        Socket broker = await _listener.AcceptSocketAsync().WaitAsync(Patience.Limit);
        _sockets.Add(broker);

        // A byte each way proves that the proxy has finished setting up.
        foreach ((Socket from, Socket to) in new[] { (client, broker), (broker, client) })
        {
            await from.SendAsync(new byte[1]);
            await ReadAsync(to, 1);
        }

        return (client, broker);
    }

    /// <summary>Whether a new connection is reset, which may already show while connecting.</summary>
    public async Task<bool> IsTurnedAwayAsync()
    {
        try
        {
            return (await ReadAsync(await DialAsync())).Reset;
        }
        catch (SocketException error) when (error.SocketErrorCode == SocketError.ConnectionReset)
        {
            return true;
        }
    }

    public void StopListening() => _listener.Stop();

    public async ValueTask DisposeAsync()
    {
        await Proxy.DisposeAsync();
        _sockets.ForEach(socket => socket.Dispose());
        _listener.Dispose();
    }

    private async Task<Socket> DialAsync()
    {
        var client = new Socket(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp) { NoDelay = true };
        _sockets.Add(client);
        await client.ConnectAsync(IPAddress.Loopback, Proxy.Port).WaitAsync(Patience.Limit);
        return client;
    }
}
