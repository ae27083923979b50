using System.Net.Security;
using System.Net.Sockets;
using System.Net.WebSockets;
using System.Text.Json;
using System.Text.Json.Nodes;
using Emitter.Testing;

namespace Emitter.Tests.Broker.Support;

/// <summary>A bare MQTT connection that does only what a test tells it to.</summary>
internal sealed class WireClient(Stream stream, Socket socket = null) : IDisposable
{
    private readonly BufferedStream _input = new(stream);
    private readonly byte[] _byte = new byte[1];
    private int _lastId;

    public Socket Socket => socket;

    /// <summary>Opens the transport of an mqtt, mqtts, ws or wss endpoint, and sends nothing.</summary>
    public static async Task<WireClient> OpenAsync(string endpoint, SslClientAuthenticationOptions tls = null)
    {
        using var timeout = new CancellationTokenSource(Patience.Limit);
        var uri = new Uri(endpoint.Contains("://", StringComparison.Ordinal) ? endpoint : $"mqtt://{endpoint}");
        if (uri.Scheme is "ws" or "wss")
        {
            var webSocket = new ClientWebSocket();
            webSocket.Options.AddSubProtocol("mqtt");
            using var http = new HttpMessageInvoker(new SocketsHttpHandler { SslOptions = tls, UseProxy = false });
            await webSocket.ConnectAsync(uri, http, timeout.Token);
            return new WireClient(WebSocketStream.Create(webSocket, WebSocketMessageType.Binary, TimeSpan.Zero));
        }

        var socket = new Socket(SocketType.Stream, ProtocolType.Tcp) { NoDelay = true };
        Stream stream = null;
        try
        {
            int defaultPort = uri.Scheme == "mqtts" ? 443 : 8080;
            await socket.ConnectAsync(uri.DnsSafeHost, uri.Port > 0 ? uri.Port : defaultPort, timeout.Token);
            stream = new NetworkStream(socket, ownsSocket: true);
            if (uri.Scheme == "mqtts")
            {
                stream = new SslStream(stream);
                tls ??= new() { TargetHost = uri.DnsSafeHost };
                await ((SslStream)stream).AuthenticateAsClientAsync(tls, timeout.Token);
            }

            return new WireClient(stream, socket);
        }
        catch
        {
            stream?.Dispose();
            socket.Dispose();
            throw;
        }
    }

    public static async Task<WireClient> ConnectAsync(
        string endpoint, byte[] connect = null, SslClientAuthenticationOptions tls = null)
    {
        WireClient client = await OpenAsync(endpoint, tls);
        await client.SendAsync(connect ?? WirePacket.Connect());
        await client.ReadUntilAsync(WirePacket.ConnAck);
        return client;
    }

    public Task SendAsync(byte[] bytes) => stream.WriteAsync(bytes).AsTask().WaitAsync(Patience.Limit);

    /// <summary>Sends the packets in one write.</summary>
    public Task SendAllAsync(IEnumerable<byte[]> packets) => SendAsync(WirePacket.Join(packets));

    /// <summary>The next packet, or null once the broker has closed or reset the connection.</summary>
    public async Task<WirePacket> ReadAsync()
    {
        try
        {
            return await ReadPacketAsync().WaitAsync(Patience.Limit);
        }
        catch (Exception error) when (error is IOException or WebSocketException)
        {
            return null;
        }
    }

    /// <summary>The packets before the next one of the given type.</summary>
    public async Task<List<WirePacket>> ReadUntilAsync(int type)
    {
        List<WirePacket> packets = [];
        while (true)
        {
            WirePacket packet = await ReadAsync() ?? throw new IOException("The broker hung up.");
            if (packet.Type == type)
                return packets;
            packets.Add(packet);
        }
    }

    /// <summary>Everything that the broker sends before it answers a ping.</summary>
    public Task<List<WirePacket>> DrainAsync() => ExchangeAsync(WirePacket.Ping, WirePacket.PingResp);

    public Task<List<WirePacket>> PublishAsync(string topic, string text, bool retain = false) =>
        ExchangeAsync(WirePacket.Message(topic, text, 1, NextId(), retain), WirePacket.PubAck);

    public Task<List<WirePacket>> SubscribeAsync(params string[] topics) =>
        ExchangeAsync(WirePacket.Subscribe(NextId(), topics), WirePacket.SubAck);

    public Task<List<WirePacket>> UnsubscribeAsync(string topic) =>
        ExchangeAsync(WirePacket.Unsubscribe(NextId(), [topic]), WirePacket.UnsubAck);

    /// <summary>The status of the error that a publish gets, or 200 if it gets none.</summary>
    public async Task<int> PublishStatusAsync(string topic) =>
        (int?)(await PublishAsync(topic, "x"))
            .SingleOrDefault(packet => packet.Topic == "emitter/error/")?.Json["status"] ?? 200;

    /// <summary>The reply, or null if only the PUBACK came.</summary>
    public async Task<JsonNode> RequestAsync(string name, object body = null) =>
        (await PublishAsync($"emitter/{name}/", JsonSerializer.Serialize(body)))
            .SingleOrDefault(packet => packet.Topic == $"emitter/{name}/")?.Json;

    public async Task<string> KeyAsync(LocalBroker broker, string channel = "#/", string type = "rwslp", int ttl = 0) =>
        (string)(await RequestAsync("keygen", new { key = broker.MasterKey, channel, type, ttl }))["key"];

    public Task WatchAsync(string key, string channel) =>
        RequestAsync("presence", new { key, channel, status = false, changes = true });

    public Task BanAsync(string masterKey, string key, bool banned) =>
        RequestAsync("keyban", new { secret = masterKey, target = key, banned });

    public void Dispose() => stream.Dispose();

    private int NextId() => (_lastId++ % ushort.MaxValue) + 1;

    private async Task<List<WirePacket>> ExchangeAsync(byte[] packet, int answer)
    {
        await SendAsync(packet);
        return await ReadUntilAsync(answer);
    }

    private async Task<WirePacket> ReadPacketAsync()
    {
        await _input.ReadExactlyAsync(_byte);
        byte header = _byte[0];
        int length = 0;
        for (int shift = 0; shift == 0 || _byte[0] >= 128; shift += 7)
        {
            await _input.ReadExactlyAsync(_byte);
            length |= (_byte[0] & 127) << shift;
        }

        byte[] body = new byte[length];
        await _input.ReadExactlyAsync(body);
        return new WirePacket(header, body);
    }
}
