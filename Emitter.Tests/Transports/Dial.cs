using System.Net;
using System.Net.Sockets;
using Emitter.Testing;
using Emitter.Tests.Support;

namespace Emitter.Tests.Transports;

internal static class Dial
{
    public static EmitterOptions Options(string endpoint, TlsOptions tls = null, WebSocketOptions webSocket = null) =>
        new()
        {
            Endpoints = [endpoint],
            Tls = tls,
            WebSocket = webSocket,
            ConnectTimeout = Wait.Limit,
            ReconnectDelay = TimeSpan.FromMilliseconds(10),
        };

    /// <summary>Connects, and shows that the broker answers.</summary>
    public static async Task SucceedsAsync(EmitterOptions options)
    {
        await using var client = new EmitterClient(options);
        await client.ConnectAsync();
        Assert.That((await client.GetConnectionInfoAsync()).Id, Is.Not.Empty);
    }

    public static async Task ConnectsTwiceAsync(EmitterOptions options, LocalBroker broker)
    {
        await using var client = new EmitterClient(options);
        Recorder<ConnectionStateChange> states = new();
        client.StateChanged += (_, change) => states.Add(change);
        await client.ConnectAsync();
        broker.DropConnections();
        await states.WaitAsync(
            change => change is { Previous: ConnectionState.Reconnecting, State: ConnectionState.Connected });
    }

    /// <summary>Connects, loses the connection, and gives the first error that reconnecting raises.</summary>
    public static async Task<EmitterException> ReconnectFailureAsync(EmitterOptions options, LocalBroker broker)
    {
        await using var client = new EmitterClient(options);
        Recorder<EmitterException> errors = new();
        client.Error += (_, error) => errors.Add(error);
        await client.ConnectAsync();
        broker.DropConnections();
        return (await errors.WaitAsync(1))[0];
    }

    /// <summary>On a frozen clock, so that only a prompt failure can end the call.</summary>
    public static async Task<EmitterException> FailureAsync(EmitterOptions options)
    {
        await using var client = new EmitterClient(options with { TimeProvider = new Clock() });
        return await Wait.FailureAsync(() => client.ConnectAsync());
    }

    /// <summary>A loopback port that refuses connections, and that nothing else can take meanwhile.</summary>
    public static Socket ClosedPort()
    {
        var socket = new Socket(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp);
        socket.Bind(new IPEndPoint(IPAddress.Loopback, 0));
        return socket;
    }
}
