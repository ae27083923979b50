using System.Net.Sockets;
using Emitter.Testing;
using Emitter.Tests.Support;
using Microsoft.Extensions.Logging;

namespace Emitter.Tests.Transports;

[Parallelizable(ParallelScope.All)]
public class GatewayTests
{
    private const string Secret = "s3cret";

    [Test]
    public async Task Headers_and_a_url_token_are_asked_for_again_at_each_connect()
    {
        await using LocalBroker broker = await LocalBroker.StartAsync();
        Recorder<string> requests = new();
        await using var gateway = new MockServer(async stream =>
        {
            string request = await MockServer.ReadHeadAsync(stream);
            requests.Add(request);
            await MockServer.ForwardAsync(stream, broker.Port, request);
        });
        int headers = 0;
        int tokens = 0;
        var webSocket = new WebSocketOptions
        {
            Headers = new Dictionary<string, string> { ["X-Fleet"] = "north", ["authorization"] = "stale" },
            HeadersProvider = _ => new(Pair("Authorization", $"Bearer {++headers}")),
            QueryProvider = _ => new(Pair("token", $"a+b&{++tokens}")),
        };
        string endpoint = $"ws://127.0.0.1:{gateway.Port}/mqtt?token=stale&site=7";

        await Dial.ConnectsTwiceAsync(Dial.Options(endpoint, webSocket: webSocket), broker);

        Assert.That(requests.Items[0], Does.StartWith("GET /mqtt?site=7&token=a%2Bb%261 ").And.Contain("Bearer 1"));
        Assert.That(requests.Items[1], Does.StartWith("GET /mqtt?site=7&token=a%2Bb%262 ").And.Contain("Bearer 2"));
        Assert.That(requests.Items, Has.All.Contain("X-Fleet: north").And.None.Contain("stale"));
    }

    [TestCase(401, "credentials")]
    [TestCase(403, "credentials")]
    [TestCase(404, "path")]
    [TestCase(502, "broker behind it")]
    public async Task A_refused_upgrade_names_its_status_and_no_secret(int status, string advice)
    {
        await using var gateway = new MockServer(async stream =>
        {
            await MockServer.ReadHeadAsync(stream);
            await MockServer.AnswerAsync(stream, status);
        });
        var webSocket = new WebSocketOptions
        {
            Headers = Pair("Authorization", Secret),
            QueryProvider = _ => new(Pair("token", Secret)),
        };

        EmitterException error = await FailureAsync($"ws://127.0.0.1:{gateway.Port}", webSocket);

        Assert.That(error.Message, Does.Contain($"HTTP {status}").And.Contain(advice));
        Assert.That(error.ToString(), Does.Not.Contain(Secret));
    }

    [Test]
    public async Task A_header_that_http_does_not_allow_is_named_without_its_value()
    {
        using Socket closed = Dial.ClosedPort();
        var webSocket = new WebSocketOptions { HeadersProvider = _ => new(Pair("X-Token", $"{Secret}\r\nMore: 1")) };

        EmitterException error = await FailureAsync($"ws://{closed.LocalEndPoint}", webSocket);

        Assert.That(error.ToString(), Does.Contain("'X-Token'").And.Not.Contain(Secret));
    }

    [Test]
    public async Task A_provider_that_throws_or_hangs_is_named(
        [Values("Tls.ClientIdentityProvider", "WebSocket.HeadersProvider", "WebSocket.QueryProvider")] string name,
        [Values] bool hangs)
    {
        using Socket closed = Dial.ClosedPort();
        EmitterOptions options = Dial.Options($"wss://{closed.LocalEndPoint}");
        options = name switch
        {
            "Tls.ClientIdentityProvider" =>
                options with { Tls = new() { ClientIdentityProvider = Fail<ClientIdentity> } },
            "WebSocket.HeadersProvider" => options with { WebSocket = new() { HeadersProvider = FailPairs } },
            _ => options with { WebSocket = new() { QueryProvider = FailPairs } },
        };
        var clock = new Clock();
        await using var client = new EmitterClient(options with { TimeProvider = clock });

        Task<EmitterException> failing = Wait.FailureAsync(() => client.ConnectAsync());
        if (hangs)
            await clock.AdvanceUntilAsync(() => failing.IsCompleted, options.ConnectTimeout);
        EmitterException error = await failing;

        Assert.That(error.Kind, Is.EqualTo(EmitterErrorKind.ProviderFailed));
        Assert.That(error.Message, Does.Contain(name + (hangs ? " did not answer" : " failed")));
        Assert.That(error.Message, Does.Not.Contain(Secret));

        ValueTask<IReadOnlyDictionary<string, string>> FailPairs(CancellationToken token) =>
            Fail<IReadOnlyDictionary<string, string>>(token);

        ValueTask<T> Fail<T>(CancellationToken _) =>
            hangs ? new(new TaskCompletionSource<T>().Task) : throw new InvalidOperationException(Secret);
    }

    [Test]
    public async Task A_proxy_gets_its_password_and_a_407_is_named()
    {
        await using LocalBroker broker = await LocalBroker.StartAsync();
        await using var proxy = new MockServer(async stream =>
        {
            string expected = $"Proxy-Authorization: Basic {Convert.ToBase64String("me:p@ss"u8)}";
            while (!(await MockServer.ReadHeadAsync(stream)).Contains(expected))
                await MockServer.AnswerAsync(stream, 407, "Proxy-Authenticate: Basic\r\nContent-Length: 0");
            await MockServer.AnswerAsync(stream, 200);
            await MockServer.ForwardAsync(stream, broker.Port);
        });

        await Dial.SucceedsAsync(Through("me:p%40ss@"));

        foreach (string credentials in new[] { "", $"me:{Secret}@" })
        {
            EmitterException error = await Dial.FailureAsync(Through(credentials));
            Assert.That(error.Message, Does.Contain($"the proxy 127.0.0.1:{proxy.Port} answered HTTP 407"));
            Assert.That(error.ToString(), Does.Not.Contain(Secret));
        }

        EmitterOptions Through(string credentials) => Dial.Options(
            $"ws://127.0.0.1:{broker.Port}",
            webSocket: new() { Proxy = new($"http://{credentials}127.0.0.1:{proxy.Port}") });
    }

    [Test]
    public async Task A_proxy_that_refuses_a_reconnect_raises_an_error()
    {
        await using LocalBroker broker = await LocalBroker.StartAsync();
        int tunnels = 0;
        await using var proxy = new MockServer(async stream =>
        {
            await MockServer.ReadHeadAsync(stream);
            bool isFirst = Interlocked.Increment(ref tunnels) == 1;
            await MockServer.AnswerAsync(stream, isFirst ? 200 : 407);
            if (isFirst)
                await MockServer.ForwardAsync(stream, broker.Port);
        });
        var webSocket = new WebSocketOptions { Proxy = new($"http://127.0.0.1:{proxy.Port}") };
        EmitterOptions options = Dial.Options($"ws://127.0.0.1:{broker.Port}", webSocket: webSocket);

        EmitterException error = await Dial.ReconnectFailureAsync(options, broker);

        Assert.That(error.Message, Does.Contain("HTTP 407"));
    }

    [Test]
    public async Task A_dead_proxy_is_blamed_and_not_the_broker([Values("http", "socks5")] string kind)
    {
        await using LocalBroker broker = await LocalBroker.StartAsync();
        using Socket closed = Dial.ClosedPort();
        var webSocket = new WebSocketOptions { Proxy = new($"{kind}://me:{Secret}@{closed.LocalEndPoint}") };

        EmitterException error = await FailureAsync($"ws://127.0.0.1:{broker.Port}", webSocket);

        Assert.That(error.Message, Does.Contain($"the proxy {closed.LocalEndPoint} could not be reached"));
        Assert.That(error.ToString(), Does.Not.Contain(Secret).And.Not.Contain("Is the broker running"));
    }

    [Test]
    public async Task A_proxy_that_a_tcp_endpoint_does_not_use_is_reported()
    {
        await using LocalBroker broker = await LocalBroker.StartAsync();
        using Socket closed = Dial.ClosedPort();
        using var log = new CapturedLog();
        var webSocket = new WebSocketOptions { Proxy = new($"http://{closed.LocalEndPoint}") };

        await Dial.SucceedsAsync(Dial.Options(broker.Endpoint, null, webSocket) with { LoggerFactory = log });
        EmitterException error = await FailureAsync($"{closed.LocalEndPoint}", webSocket);

        LogLine warning = log.Items.Single(line => line.Level == LogLevel.Warning);
        Assert.That(warning.Text, Does.Contain($"{broker.Endpoint} is reached without the proxy"));
        Assert.That(error.Message, Does.Contain("WebSocket.Proxy was not used"));
    }

    [Test]
    public async Task A_web_server_on_a_tcp_endpoint_brings_advice_to_use_a_websocket([Values("", "s")] string secure)
    {
        var pki = new Pki();
        await using var web = new MockServer(
            async stream =>
            {
                await MockServer.AnswerAsync(stream, 400);
                await stream.CopyToAsync(Stream.Null);
            },
            secure == "" ? null : pki.Server());

        EmitterException error = await Dial.FailureAsync(
            Dial.Options($"mqtt{secure}://localhost:{web.Port}", secure == "" ? null : pki.Trusting));

        Assert.That(error.Message, Does.Contain($"use ws{secure}://"));
    }

    private static Task<EmitterException> FailureAsync(string endpoint, WebSocketOptions webSocket) =>
        Dial.FailureAsync(Dial.Options(endpoint, webSocket: webSocket));

    private static Dictionary<string, string> Pair(string name, string value) => new() { [name] = value };
}
