using System.Net;
using System.Net.Sockets;
using System.Net.WebSockets;
using Emitter.Testing;
using Emitter.Tests.Support;

namespace Emitter.Tests.Transports;

[Parallelizable(ParallelScope.All)]
public class WebSocketFrameTests
{
    [Test]
    public async Task Packets_that_end_with_an_empty_frame_do_not_end_the_connection()
    {
        await using Rig rig = await Rig.StartAsync();
        string endpoint = rig.Endpoint.Replace("mqtt", "ws");
        EmitterClient client = await rig.ConnectAsync(options => options with { Endpoints = [endpoint] });
        string connection = (await client.GetConnectionInfoAsync()).Id;
        int[] sizes = [10_000, 1, 4_082, 8_100, 8_192, 8_200, 60_000, .. Enumerable.Repeat(10_000, 20)];
        string[] texts = [.. sizes.Select(size => new string('x', size))];
        Messages got = new();

        await rig.PublishAsync("a", Rig.Retained, texts[0]);
        await client.SubscribeAsync(rig.Key, rig.Root + "a", got.Add, new SubscribeOptions { Last = 1 });
        await rig.PublishAsync("a", texts.Skip(1));

        await got.WaitAsync(texts.Length);
        Assert.That(got.Texts.Select(text => text.Length), Is.EqualTo(sizes));
        Assert.That((await client.GetConnectionInfoAsync()).Id, Is.EqualTo(connection));
    }

    [Test]
    public async Task Empty_frames_between_the_bytes_of_packets_are_passed_over()
    {
        await using Relay relay = await Relay.StartAsync();
        string key = relay.Broker.CreateKey();
        string text = new('x', 3000);
        Messages got = new();

        await relay.Client.SubscribeAsync(key, "a", got.Add);
        await relay.Client.PublishAsync(key, "a", text);

        Assert.That((await got.WaitAsync(1))[0].Text, Is.EqualTo(text));
    }

    [Test]
    public async Task A_flood_of_empty_frames_ends_the_connection()
    {
        await using Relay relay = await Relay.StartAsync();

        for (int sent = 0; sent < 5000 && relay.Losses.Count == 0; sent++)
            await relay.SendEmptyFrameAsync().ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);

        Assert.That((await relay.Losses.WaitAsync(1))[0].Message, Does.Contain("empty WebSocket frames"));
    }

    [Test]
    public async Task Empty_frames_do_not_keep_a_dead_link_alive()
    {
        await using Relay relay = await Relay.StartAsync();
        relay.IsMuted = true;

        await Wait.UntilAsync(async () =>
        {
            await relay.SendEmptyFrameAsync().ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            relay.Clock.Advance(TimeSpan.FromSeconds(1));
            return relay.Losses.Count > 0;
        });

        Assert.That(relay.Losses.Items[0].Message, Does.Contain("frozen"));
    }

    [Test]
    public async Task A_close_frame_ends_the_connection()
    {
        await using Relay relay = await Relay.StartAsync();

        await relay.Peer.CloseOutputAsync(WebSocketCloseStatus.NormalClosure, null, default);

        Assert.That((await relay.Losses.WaitAsync(1))[0].Message, Does.Contain("closed it"));
    }

    /// <summary>A client behind a gateway that sends each byte in a frame of its own, and an empty one after.</summary>
    private sealed class Relay : IAsyncDisposable
    {
        private readonly SemaphoreSlim _sending = new(1);
        private MockServer _gateway;

        public LocalBroker Broker { get; private init; }

        public EmitterClient Client { get; private set; }

        public WebSocket Peer { get; private set; }

        public Clock Clock { get; } = new();

        public Recorder<EmitterException> Losses { get; } = new();

        public bool IsMuted { get; set; }

        public static async Task<Relay> StartAsync()
        {
            var relay = new Relay { Broker = await LocalBroker.StartAsync() };
            relay._gateway = new MockServer(relay.ServeAsync);
            EmitterOptions options = Dial.Options($"ws://127.0.0.1:{relay._gateway.Port}");
            relay.Client = new EmitterClient(options with { Reconnect = false, TimeProvider = relay.Clock });
            relay.Client.StateChanged += (_, change) =>
            {
                if (change.Cause is not null)
                    relay.Losses.Add(change.Cause);
            };
            await relay.Client.ConnectAsync();
            return relay;
        }

        public Task SendEmptyFrameAsync() => SendAsync([]);

        public async ValueTask DisposeAsync()
        {
            await Client.DisposeAsync();
            await _gateway.DisposeAsync();
            await Broker.DisposeAsync();
        }

        private async Task ServeAsync(Stream stream)
        {
            Peer = await MockServer.AcceptWebSocketAsync(stream);
            using var broker = new TcpClient { NoDelay = true };
            await broker.ConnectAsync(IPAddress.Loopback, Broker.Port);
            SendToClientAsync(broker.GetStream()).IgnoreFailure();
            await WebSocketStream.Create(Peer, WebSocketMessageType.Binary).CopyToAsync(broker.GetStream());
        }

        private async Task SendToClientAsync(NetworkStream broker)
        {
            byte[] one = new byte[1];
            while (await broker.ReadAsync(one) > 0)
            {
                if (IsMuted)
                    continue;
                await SendAsync(one);
            }
        }

        // One message at a time: a test's empty frame must not come between a byte and the frame that ends it.
        private async Task SendAsync(byte[] bytes)
        {
            await _sending.WaitAsync();
            try
            {
                if (bytes.Length > 0)
                    await Peer.SendAsync(bytes, WebSocketMessageType.Binary, endOfMessage: false, default);
                await Peer.SendAsync(Memory<byte>.Empty, WebSocketMessageType.Binary, endOfMessage: true, default);
            }
            finally
            {
                _sending.Release();
            }
        }
    }
}
