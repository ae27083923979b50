using System.Net;
using System.Net.Security;
using System.Net.Sockets;
using System.Net.WebSockets;
using System.Security.Cryptography;
using System.Text;

namespace Emitter.Tests.Transports;

/// <summary>A loopback server that runs a test's script on each connection: a gateway, a proxy or a peer.</summary>
internal sealed class MockServer : IAsyncDisposable
{
    private const string WebSocketKeySuffix = "258EAFA5-E914-47DA-95CA-C5AB0DC85B11";

    private readonly TcpListener _listener = new(IPAddress.Loopback, 0);
    private readonly CancellationTokenSource _stop = new();
    private readonly Task _accepting;

    public MockServer(Func<Stream, Task> script, SslServerAuthenticationOptions tls = null)
    {
        // Small, so that what a script does not read stays in the client's socket.
        _listener.Server.ReceiveBufferSize = 4096;
        _listener.Start();
        Port = ((IPEndPoint)_listener.LocalEndpoint).Port;
        _accepting = Task.Run(() => AcceptAsync(script, tls));
    }

    public int Port { get; }

    public static async Task<string> ReadHeadAsync(Stream stream)
    {
        string head = "";
        byte[] one = new byte[1];
        while (!head.EndsWith("\r\n\r\n", StringComparison.Ordinal))
        {
            await stream.ReadExactlyAsync(one);
            head += (char)one[0];
        }
        return head;
    }

    public static async Task AnswerAsync(Stream stream, int status, string headers = "Content-Length: 0") =>
        await stream.WriteAsync(Encoding.ASCII.GetBytes($"HTTP/1.1 {status} Mock\r\n{headers}\r\n\r\n"));

    [System.Diagnostics.CodeAnalysis.SuppressMessage("Security", "CA5350", Justification = "RFC 6455 asks for SHA-1.")]
    public static async Task<WebSocket> AcceptWebSocketAsync(Stream stream)
    {
        string key = (await ReadHeadAsync(stream)).Split("Sec-WebSocket-Key: ")[1].Split('\r')[0];
        string accept = Convert.ToBase64String(SHA1.HashData(Encoding.ASCII.GetBytes(key + WebSocketKeySuffix)));
        await AnswerAsync(stream, 101, $"Upgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Accept: {accept}");
        return WebSocket.CreateFromStream(stream, new WebSocketCreationOptions { IsServer = true });
    }

    /// <summary>Passes a connection on to a loopback port, starting with what has already been read from it.</summary>
    public static async Task ForwardAsync(Stream stream, int port, string alreadyRead = "")
    {
        using var target = new TcpClient { NoDelay = true };
        await target.ConnectAsync(IPAddress.Loopback, port);
        await target.GetStream().WriteAsync(Encoding.ASCII.GetBytes(alreadyRead));
        Task[] copies = [stream.CopyToAsync(target.GetStream()), target.GetStream().CopyToAsync(stream)];
        Task.WhenAll(copies).IgnoreFailure();
        await Task.WhenAny(copies);
    }

    public async ValueTask DisposeAsync()
    {
        await _stop.CancelAsync();
        await _accepting.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        _listener.Dispose();
    }

    private async Task AcceptAsync(Func<Stream, Task> script, SslServerAuthenticationOptions tls)
    {
        while (true)
            ServeAsync(await _listener.AcceptSocketAsync(_stop.Token), script, tls).IgnoreFailure();
    }

    private async Task ServeAsync(Socket socket, Func<Stream, Task> script, SslServerAuthenticationOptions tls)
    {
        socket.NoDelay = true;
        await using var plain = new NetworkStream(socket, ownsSocket: true);
        await using CancellationTokenRegistration closing = _stop.Token.Register(socket.Dispose);
        await using SslStream secure = tls is null ? null : new SslStream(plain);
        if (secure is not null)
            await secure.AuthenticateAsServerAsync(tls);
        await script((Stream)secure ?? plain);
    }
}
