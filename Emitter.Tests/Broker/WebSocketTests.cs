using System.Net;
using System.Net.Sockets;
using System.Net.WebSockets;
using System.Text;
using Emitter.Testing;
using Emitter.Tests.Broker.Support;

namespace Emitter.Tests.Broker;

[Parallelizable]
public class WebSocketTests
{
    [TestCase("other,mqtt", "mqtt")]
    [TestCase("mqttv3", "mqttv3")]
    [TestCase("mqttv3.1", "mqttv3.1")]
    [TestCase("", null)]
    public async Task A_WebSocket_gets_its_subprotocol_and_a_closing_handshake(string offered, string chosen)
    {
        await using LocalBroker broker = await LocalBroker.StartAsync();
        using var timeout = new CancellationTokenSource(Patience.Limit);
        using var socket = new ClientWebSocket { Options = { Proxy = null } };
        foreach (string subprotocol in offered.Split(',', StringSplitOptions.RemoveEmptyEntries))
            socket.Options.AddSubProtocol(subprotocol);

        await socket.ConnectAsync(new Uri($"ws://127.0.0.1:{broker.Port}/"), timeout.Token);
        await socket.CloseAsync(WebSocketCloseStatus.NormalClosure, null, timeout.Token);

        Assert.That(socket.SubProtocol, Is.EqualTo(chosen));
        Assert.That(socket.CloseStatus, Is.EqualTo(WebSocketCloseStatus.NormalClosure));
    }

    [TestCase(4082, new[] { 4082 })]
    [TestCase(4083, new[] { 4082, 1 })]
    [TestCase(8192, new[] { 4082, 4110 })]
    [TestCase(8193, new[] { 8193, 0 })]
    public async Task Each_packet_is_one_message_in_the_real_brokers_frames(int packetSize, int[] frames)
    {
        // The flush rate holds both packets back, so that they are written together.
        await using Bench bench = await Bench.StartAsync(options => options with { FlushRate = 5 });
        using var tcp = new TcpClient();
        NetworkStream stream = await UpgradeAsync(tcp, bench.Broker.Port);
        using var writer = WebSocket.CreateFromStream(stream, isServer: false, null, Timeout.InfiniteTimeSpan);
        byte[] message = WirePacket.Message($"{bench.Key}/a/", new string('x', packetSize - 7));
        byte[][] pings = [.. Enumerable.Repeat(WirePacket.Ping, 4)];
        byte[] packets = WirePacket.Join([WirePacket.Subscribe(1, [$"{bench.Key}/a/"]), .. pings, message, message]);

        await writer.SendAsync(packets, WebSocketMessageType.Binary, endOfMessage: true, CancellationToken.None);

        int[][] expected = [[5], [2], [2], [2], [2], frames, frames];
        foreach (int[] lengths in expected)
            Assert.That(await ReadFrameLengthsAsync(stream).WaitAsync(Patience.Limit), Is.EqualTo(lengths));
    }

    [TestCase("health", HttpStatusCode.OK)]
    [TestCase("other", HttpStatusCode.BadRequest)]
    public async Task The_port_answers_a_health_check(string path, HttpStatusCode status)
    {
        await using LocalBroker broker = await LocalBroker.StartAsync();
        using var http = new HttpClient(new SocketsHttpHandler { UseProxy = false });
        using HttpResponseMessage response = await http.GetAsync($"http://127.0.0.1:{broker.Port}/{path}");
        Assert.That(response.StatusCode, Is.EqualTo(status));
    }

    private static async Task<NetworkStream> UpgradeAsync(TcpClient tcp, int port)
    {
        await tcp.ConnectAsync(IPAddress.Loopback, port);
        NetworkStream stream = tcp.GetStream();
        string key = Convert.ToBase64String(new byte[16]);
        await stream.WriteAsync(
            Encoding.ASCII.GetBytes($"GET / HTTP/1.1\r\nUpgrade: websocket\r\nSec-WebSocket-Key: {key}\r\n\r\n"));
        string response = "";
        while (!response.EndsWith("\r\n\r\n", StringComparison.Ordinal))
            response += (char)(await ReadAsync(stream, 1).WaitAsync(Patience.Limit))[0];
        return stream;
    }

    /// <summary>The lengths of the frames of the next message.</summary>
    private static async Task<List<int>> ReadFrameLengthsAsync(Stream stream)
    {
        const int FinalBit = 0x80;
        const int LengthFollows = 126;
        List<int> lengths = [];
        byte[] header;
        do
        {
            header = await ReadAsync(stream, 2);
            int length = header[1];
            if (length == LengthFollows)
            {
                byte[] longer = await ReadAsync(stream, 2);
                length = (longer[0] << 8) | longer[1];
            }

            await ReadAsync(stream, length);
            lengths.Add(length);
        }
        while ((header[0] & FinalBit) == 0);
        return lengths;
    }

    private static async Task<byte[]> ReadAsync(Stream stream, int count)
    {
        byte[] bytes = new byte[count];
        await stream.ReadExactlyAsync(bytes);
        return bytes;
    }
}
