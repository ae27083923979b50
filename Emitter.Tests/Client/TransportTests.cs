using System.Net;
using System.Net.NetworkInformation;
using System.Net.Sockets;
using Emitter.Testing;
using Emitter.Tests.Broker.Support;
using Emitter.Tests.Support;
using static Emitter.Tests.Support.TestTls;

namespace Emitter.Tests.Client;

[Parallelizable(ParallelScope.All)]
public class TransportTests
{
    [TestCase("mqtt://127.0.0.1:{0}")]
    [TestCase("localhost:{0}")]
    [TestCase("tcp://[::1]:{0}")]
    [TestCase("ws://localhost:{0}/any/path?x=1")]
    [TestCase("mqtts://localhost:{0}")]
    [TestCase("wss://localhost:{0}/mqtt")]
    public async Task Each_transport_carries_a_burst_and_reconnects(string form)
    {
        Assume.That(!form.Contains('[') || HasIPv6Loopback(), "This machine has no IPv6 loopback address.");
        bool secure = form.Contains("s://") && !form.StartsWith("ws:", StringComparison.Ordinal);
        await using LocalBroker broker = await LocalBroker.StartAsync(
            new() { Certificate = secure ? Localhost : null });
        await using var client = new EmitterClient(
            new EmitterOptions { Endpoints = [form.Replace("{0}", $"{broker.Port}")], Tls = secure ? Trusting : null });
        Recorder<ConnectionStateChange> states = new();
        client.StateChanged += (_, change) => states.Add(change);
        await client.ConnectAsync();
        ChannelKey key = (await client.GenerateKeyAsync(broker.MasterKey, "#", KeyAccess.ReadWrite)).Key;
        Messages got = new();
        await client.SubscribeAsync(key, "a", got.Add);

        broker.DropConnections();
        await states.WaitAsync(change => change.Previous == ConnectionState.Reconnecting);
        List<string> texts = Numbers.From(0, 2000).ConvertAll(text => text.PadRight(text == "7" ? 60_000 : 100));
        foreach (string text in texts)
            await client.PublishAsync(key, "a", text);

        await got.WaitAsync(2000);
        Assert.That(got.Texts.SequenceEqual(texts), Is.True);
    }

    [Test]
    public async Task A_wrong_certificate_is_refused([Values("mqtts", "wss")] string scheme)
    {
        await using LocalBroker broker = await LocalBroker.StartAsync(new() { Certificate = Localhost });

        Assert.That(await FailureAsync($"{scheme}://localhost:{broker.Port}"),
            Does.Contain("not trusted").And.Contain("CertificateAuthority"));
        var other = new TlsOptions { CertificateAuthority = Certificates.Authority("Other") };
        Assert.That(await FailureAsync($"{scheme}://localhost:{broker.Port}", other), Does.Contain("not trusted"));
        Assert.That(await FailureAsync($"{scheme}://127.0.0.1:{broker.Port}", Trusting),
            Does.Contain("not for the name '127.0.0.1'"));
    }

    [Test]
    public async Task A_client_certificate_is_presented([Values("mqtts", "wss")] string scheme)
    {
        await using LocalBroker broker = await LocalBroker.StartAsync(
            new() { Certificate = Localhost, ClientCertificateAuthority = Authority });
        string endpoint = $"{scheme}://localhost:{broker.Port}";
        TlsOptions device = Trusting with { ClientCertificate = Certificates.Issue(Authority, "device") };
        await using var client = new EmitterClient(new EmitterOptions { Endpoints = [endpoint], Tls = device });

        await client.ConnectAsync();

        Assert.That(await FailureAsync(endpoint, Trusting), Does.Contain("client certificate"));
    }

    [TestCase("mqtt", "mqtts")]
    [TestCase("ws", "wss")]
    public async Task Tls_against_a_plain_port_and_the_reverse_name_the_other_scheme(string plain, string secure)
    {
        await using LocalBroker plainBroker = await LocalBroker.StartAsync();
        await using LocalBroker secureBroker = await LocalBroker.StartAsync(new() { Certificate = Localhost });

        Assert.That(await FailureAsync($"{secure}://localhost:{plainBroker.Port}"), Does.Contain($"use {plain}://"));
        Assert.That(await FailureAsync($"{plain}://localhost:{secureBroker.Port}"), Does.Contain($"use {secure}://"));
    }

    [Test]
    public async Task Another_mqtt_broker_or_a_web_server_is_recognised()
    {
        await using var standard = new ScriptedServer { IsStandardBroker = true };
        await using var guarded = new ScriptedServer { ConnectAnswer = [0x20, 2, 0, 5] };
        await using var web = new ScriptedServer { ConnectAnswer = "HTTP/1.1 400 Bad Request\r\n\r\n"u8.ToArray() };

        await using var client = new EmitterClient(
            new EmitterOptions { Endpoints = [standard.Endpoint], Reconnect = false });
        Task connecting = client.ConnectAsync();
        ConnectionStateChange end = await client.WatchStateAsync().FirstAsync(
            change => change.State == ConnectionState.Disconnected);
        await connecting.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);

        Assert.That(end.Cause.Message, Does.Contain("not Emitter"));
        Assert.That(await FailureAsync(guarded.Endpoint), Does.Contain("not Emitter"));
        Assert.That(await FailureAsync(web.Endpoint), Does.Contain("not MQTT"));
    }

    [Test]
    public async Task A_websocket_goes_through_the_proxy_with_its_path_and_headers()
    {
        await using LocalBroker broker = await LocalBroker.StartAsync();
        using var proxy = new TcpListener(IPAddress.Loopback, 0);
        proxy.Start();
        await using var client = new EmitterClient(new EmitterOptions
        {
            Endpoints = [$"ws://localhost:{broker.Port}/some/path"],
            WebSocket = new()
            {
                Proxy = new Uri($"http://{proxy.LocalEndpoint}"),
                Headers = new Dictionary<string, string> { ["X-Fleet"] = "north" },
            },
            Reconnect = false,
        });

        Task connecting = client.ConnectAsync();
        using TcpClient inner = await proxy.AcceptTcpClientAsync().WaitAsync(Wait.Limit);
        string tunnel = await ReadHeadAsync(inner.GetStream());
        await inner.GetStream().WriteAsync("HTTP/1.1 200 OK\r\n\r\n"u8.ToArray());
        string upgrade = await ReadHeadAsync(inner.GetStream());
        using var outer = new TcpClient();
        await outer.ConnectAsync(IPAddress.Loopback, broker.Port);
        await outer.GetStream().WriteAsync(System.Text.Encoding.ASCII.GetBytes(upgrade));
        inner.GetStream().CopyToAsync(outer.GetStream()).IgnoreFailure();
        outer.GetStream().CopyToAsync(inner.GetStream()).IgnoreFailure();
        await connecting;

        Assert.That(tunnel, Does.StartWith($"CONNECT localhost:{broker.Port}"));
        Assert.That(upgrade, Does.StartWith("GET /some/path ").And.Contain("X-Fleet: north"));
        Assert.That((await client.GetConnectionInfoAsync()).Id, Is.Not.Empty);
    }

    private static async Task<string> ReadHeadAsync(Stream stream)
    {
        string head = "";
        byte[] one = new byte[1];
        while (!head.EndsWith("\r\n\r\n", StringComparison.Ordinal))
        {
            await stream.ReadExactlyAsync(one).AsTask().WaitAsync(Wait.Limit);
            head += (char)one[0];
        }
        return head;
    }

    // On a frozen clock, so that only a prompt failure can end the call.
    private static async Task<string> FailureAsync(string endpoint, TlsOptions tls = null)
    {
        await using var client = new EmitterClient(
            new EmitterOptions { Endpoints = [endpoint], Tls = tls, TimeProvider = new Clock() });
        return (await Wait.FailureAsync(() => client.ConnectAsync())).Message;
    }

    private static bool HasIPv6Loopback() => NetworkInterface.GetAllNetworkInterfaces()
        .SelectMany(adapter => adapter.GetIPProperties().UnicastAddresses)
        .Any(unicast => unicast.Address.Equals(IPAddress.IPv6Loopback));
}
