using System.Net;
using System.Net.Sockets;
using System.Net.WebSockets;
using Emitter.Tests.Support;
using Emitter.Transport;

namespace Emitter.Tests.Transports;

/// <summary>What the public API does not show: a socket's unsent bytes, and a host's list of addresses.</summary>
[Parallelizable(ParallelScope.All)]
[Platform("Linux", Reason = "Other systems buffer loopback traffic differently, and may have only one such address.")]
public class SocketTests
{
    private const int WrittenBytes = 48 * 1024;

    private static readonly string[] Schemes = ["mqtt", "mqtts", "ws", "wss"];

    [Test]
    public async Task A_socket_that_is_given_up_sends_nothing_more(
        [ValueSource(nameof(Schemes))] string scheme, [Values] bool byDisposing)
    {
        await using Backlog backlog = await Backlog.StartAsync(scheme);
        Task reading = backlog.Transport.ReadAsync(new byte[1], default).AsTask();

        if (byDisposing)
            backlog.Transport.Dispose();
        else
            backlog.Transport.Abort();

        Assert.That(await backlog.LetPeerReadAsync(), Is.LessThan(WrittenBytes / 2));
        Assert.That(await reading.EndsWithinAsync(Wait.Limit, TimeProvider.System), Is.True);
        Assert.That(backlog.Transport.GetSendProgress(), Is.Null);
        reading.IgnoreFailure();
    }

    [Test]
    public async Task A_graceful_close_delivers_what_was_written([ValueSource(nameof(Schemes))] string scheme)
    {
        await using Backlog backlog = await Backlog.StartAsync(scheme);

        await backlog.Transport.CloseAsync(default);
        backlog.Transport.Dispose();

        Assert.That(await backlog.LetPeerReadAsync(), Is.EqualTo(WrittenBytes));
    }

    [Test]
    public async Task Progress_shows_what_the_peer_has_taken([ValueSource(nameof(Schemes))] string scheme)
    {
        await using Backlog backlog = await Backlog.StartAsync(scheme);
        SendProgress? before = backlog.Transport.GetSendProgress();

        await backlog.LetPeerReadAsync();
        await Wait.UntilAsync(() => backlog.Transport.GetSendProgress() is { HasBacklog: false });
        SendProgress? after = backlog.Transport.GetSendProgress();

        Assert.That(before?.HasBacklog, Is.True);
        Assert.That(before?.AcknowledgedBytes, Is.LessThan(WrittenBytes / 2));
        Assert.That(after?.AcknowledgedBytes, Is.InRange(WrittenBytes, WrittenBytes + 4096));
    }

    [Test]
    public async Task A_host_whose_first_address_never_answers_connects_through_its_second()
    {
        await using var second = new MockServer(stream => stream.CopyToAsync(Stream.Null));
        var first = new IPEndPoint(IPAddress.Parse("127.0.0.2"), second.Port);

        // Linux does not answer a connection for which a listener's queue has no room.
        using var silent = new TcpListener(first);
        silent.Start(backlog: 0);
        using var filler = new TcpClient();
        await filler.ConnectAsync(first);
        await Wait.UntilAsync(silent.Pending);

        await using TcpStream stream = await TcpDialer
            .ConnectAsync([first.Address, IPAddress.Loopback], second.Port, default)
            .WaitAsync(Wait.Limit);

        Assert.That(stream.Socket.RemoteEndPoint, Is.EqualTo(new IPEndPoint(IPAddress.Loopback, second.Port)));
    }

    [Test]
    public async Task An_address_that_accepts_and_then_fails_is_tried_last_the_next_time()
    {
        await using var hangsUp = new MockServer(_ => Task.CompletedTask);
        var endpoint = Endpoint.Parse($"ws://127.0.0.1:{hangsUp.Port}", "endpoint");
        var connector = new Connector(endpoint, new(null, null, Wait.Limit));
        IPAddress other = IPAddress.Parse("127.0.0.2");

        Exception error = await Wait.FailureAsync<WebSocketException>(() => connector.ConnectAsync(default));
        connector.Fail(error, hasTimedOut: false);

        Assert.That(endpoint.InDialOrder([IPAddress.Loopback, other]), Is.EqualTo([other, IPAddress.Loopback]));
    }

    /// <summary>A transport that has written more than its peer, which does not read yet, has room for.</summary>
    private sealed class Backlog : IAsyncDisposable
    {
        private readonly TaskCompletionSource _mayRead = new(TaskCreationOptions.RunContinuationsAsynchronously);
        private readonly TaskCompletionSource<int> _read = new(TaskCreationOptions.RunContinuationsAsynchronously);
        private MockServer _peer;

        public ITransport Transport { get; private set; }

        public static async Task<Backlog> StartAsync(string scheme)
        {
            var backlog = new Backlog();
            Pki pki = scheme is "mqtts" or "wss" ? new() : null;
            bool isWebSocket = scheme is "ws" or "wss";
            backlog._peer = new MockServer(stream => backlog.ServeAsync(stream, isWebSocket), pki?.Server());
            var endpoint = Endpoint.Parse($"{scheme}://localhost:{backlog._peer.Port}", nameof(scheme));
            var connector = new Connector(endpoint, new(pki?.Trusting, null, Wait.Limit));
            backlog.Transport = await connector.ConnectAsync(default);
            await backlog.Transport.ReadAsync(new byte[1], default);
            await backlog.Transport.WriteAsync(new byte[WrittenBytes], default).AsTask().WaitAsync(Wait.Limit);
            return backlog;
        }

        /// <summary>Gives the number of bytes that the peer could read.</summary>
        public Task<int> LetPeerReadAsync()
        {
            _mayRead.SetResult();
            return _read.Task.WaitAsync(Wait.Limit);
        }

        public async ValueTask DisposeAsync()
        {
            Transport.Dispose();
            await _peer.DisposeAsync();
        }

        private async Task ServeAsync(Stream stream, bool isWebSocket)
        {
            if (isWebSocket)
            {
                WebSocket webSocket = await MockServer.AcceptWebSocketAsync(stream);
                stream = WebSocketStream.Create(webSocket, WebSocketMessageType.Binary);
            }
            await stream.WriteAsync(new byte[1]);
            await _mayRead.Task;

            byte[] buffer = new byte[WrittenBytes];
            int total = 0;
            try
            {
                while (total < WrittenBytes)
                    total += await stream.ReadAtLeastAsync(buffer.AsMemory(total), 1);
            }
            finally
            {
                _read.SetResult(total);
            }
            await stream.CopyToAsync(Stream.Null);
        }
    }
}
