using System.Collections.Concurrent;
using Emitter.Testing;
using Microsoft.Extensions.Logging;

namespace Emitter.Tests.Support;

/// <summary>
/// A broker, a channel prefix of its own and a key for it. Disposing it fails the test if a client logged an error
/// that the test did not expect, or logged a key.
/// </summary>
internal sealed class Rig : IAsyncDisposable
{
    public const KeyAccess Everything = KeyAccess.ReadWrite | KeyAccess.StoreLoad | KeyAccess.Presence;
    public const string UnknownKey = "AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA";

    public static readonly PublishOptions Confirmed = new() { Delivery = Delivery.AtLeastOnce };
    public static readonly PublishOptions Stored = Confirmed with { Ttl = TimeSpan.FromMinutes(10) };
    public static readonly PublishOptions Retained = Confirmed with { Retain = true };

    private readonly ConcurrentStack<IAsyncDisposable> _owned = new();
    private readonly ConcurrentBag<EmitterErrorKind> _expected = [];
    private readonly ConcurrentBag<string> _keys = [];

    /// <summary>Null when the tests run against an outside broker.</summary>
    public LocalBroker Broker { get; private set; }

    public string Endpoint { get; private set; }

    public string MasterKey { get; private set; }

    public string Root { get; } = $"t{Guid.NewGuid().ToString("N")[..12]}/";

    /// <summary>A filter for every channel below <see cref="Root"/>, whichever matcher the broker has.</summary>
    public string Below => Root + "#";

    public BrokerDialect Dialect { get; private init; }

    /// <summary>The broker's. The rig's clients are set to it.</summary>
    public Matcher Matcher { get; private init; }

    /// <summary>Opens everything under <see cref="Root"/>.</summary>
    public ChannelKey Key { get; private set; }

    /// <summary>A connected client that goes through no proxy.</summary>
    public EmitterClient Admin { get; private set; }

    public CapturedLog Log { get; } = new();

    /// <summary>What the clients' Error events have raised.</summary>
    public Recorder<EmitterException> Errors { get; } = new();

    /// <summary>The broker that <see cref="TestBroker"/> describes.</summary>
    public static Task<Rig> StartAsync() => StartAsync(TestBroker.Dialect, TestBroker.Matcher);

    /// <summary>The outside broker if it has this dialect, or else a LocalBroker that has.</summary>
    public static Task<Rig> StartAsync(BrokerDialect dialect) => StartAsync(dialect, TestBroker.Matcher);

    /// <summary>The outside broker if it has this matcher, or else a LocalBroker that has.</summary>
    public static Task<Rig> StartAsync(Matcher matcher) => StartAsync(TestBroker.Dialect, matcher);

    /// <summary>A broker that is running already, with the dialect and matcher that the environment names.</summary>
    public static Task<Rig> StartAtAsync(string endpoint, string masterKey)
    {
        var rig = new Rig
        {
            Endpoint = endpoint,
            MasterKey = masterKey,
            Dialect = TestBroker.Dialect,
            Matcher = TestBroker.Matcher,
        };
        return rig.PrepareAsync(admin: null);
    }

    /// <summary>For tests with a fault proxy, which reaches only a broker on this machine.</summary>
    public static Task<Rig> StartOnLoopbackAsync()
    {
        bool proxyReachesIt = TestBroker.Endpoint is { } outside
            && new Uri(outside) is { IsLoopback: true, Scheme: "mqtt" or "ws" };
        return proxyReachesIt ? StartAsync() : StartLocalAsync(LocalOptions(TestBroker.Dialect, TestBroker.Matcher));
    }

    /// <summary>For tests that need LocalBroker's own controls. The environment has no effect on it.</summary>
    public static async Task<Rig> StartLocalAsync(
        LocalBrokerOptions options = null, Func<EmitterOptions, EmitterOptions> admin = null)
    {
        LocalBroker broker = await LocalBroker.StartAsync(options);
        var rig = new Rig
        {
            Broker = broker,
            Endpoint = broker.Endpoint,
            MasterKey = broker.MasterKey,
            Dialect = options?.Dialect ?? BrokerDialect.Current,
            Matcher = options?.Matcher == BrokerMatcher.Mqtt ? Matcher.Mqtt : Matcher.Emitter,
        };
        rig.Own(broker);
        return await rig.PrepareAsync(admin);
    }

    public void NeedsBans() => SkipIf(Dialect == BrokerDialect.V31, "It bans a key, and release v3.1 refuses bans.");

    public void NeedsBinaryHistory() =>
        SkipIf(Dialect == BrokerDialect.V31, "It reads stored bytes, and release v3.1 returns history as text.");

    public void NeedsDefaultMatcher() =>
        SkipIf(Matcher == Matcher.Mqtt, "It needs a subscription to cover subchannels, unlike the mqtt matcher's.");

    public T Own<T>(T resource)
        where T : IAsyncDisposable
    {
        _owned.Push(resource);
        return resource;
    }

    public EmitterClient Create(Func<EmitterOptions, EmitterOptions> configure = null)
    {
        var options = new EmitterOptions
        {
            Endpoints = [Endpoint],
            Matcher = Matcher,
            LoggerFactory = Log,
            ReconnectDelay = TimeSpan.FromMilliseconds(10),
            MaxReconnectDelay = TimeSpan.FromMilliseconds(100),
        };
        EmitterClient client = Own(new EmitterClient(configure?.Invoke(options) ?? options));
        client.Error += (_, error) => Errors.Add(error);
        return client;
    }

    public async Task<EmitterClient> ConnectAsync(Func<EmitterOptions, EmitterOptions> configure = null)
    {
        EmitterClient client = Create(configure);
        await client.ConnectAsync();
        return client;
    }

    /// <summary>A client behind a fault proxy of its own.</summary>
    public async Task<(EmitterClient Client, FaultProxy Proxy)> ConnectThroughProxyAsync(
        Func<EmitterOptions, EmitterOptions> configure = null)
    {
        FaultProxy proxy = Own(await FaultProxy.StartAsync(Endpoint));
        EmitterClient client = await ConnectAsync(
            options => (configure?.Invoke(options) ?? options) with { Endpoints = [proxy.Endpoint] });
        return (client, proxy);
    }

    public async Task<ChannelKey> MakeKeyAsync(
        KeyAccess access = Everything, string target = null, TimeSpan? ttl = null)
    {
        GeneratedKey made = await Admin.GenerateKeyAsync(MasterKey, target ?? Below, access, ttl);
        _keys.Add(made.Key.Reveal());
        return made.Key;
    }

    /// <summary>Publishes through <see cref="Admin"/>, in order, to a channel under <see cref="Root"/>.</summary>
    public Task PublishAsync(string channel, PublishOptions options, params IEnumerable<string> texts) =>
        Task.WhenAll(texts.Select(text => Admin.PublishAsync(Key, Root + channel, text, options).AsTask()));

    public Task PublishAsync(string channel, params IEnumerable<string> texts) =>
        PublishAsync(channel, Confirmed, texts);

    public void Expect(EmitterErrorKind kind) => _expected.Add(kind);

    public Task<EmitterException> ExpectAsync(EmitterErrorKind kind)
    {
        Expect(kind);
        return Errors.WaitAsync(error => error.Kind == kind);
    }

    public async ValueTask DisposeAsync()
    {
        List<LogLine> lines = Log.Items;
        while (_owned.TryPop(out IAsyncDisposable resource))
            await resource.DisposeAsync().AsTask().WaitAsync(Wait.Limit);

        string[] unexpected = [.. lines.Where(IsUnexpectedError).Select(line => line.Text).Take(5)];
        bool keyWasLogged = Log.Items.Exists(line => _keys.Append(MasterKey).Any(line.Text.Contains));
        using (Assert.EnterMultipleScope())
        {
            Assert.That(unexpected, Is.Empty, "errors were logged");
            Assert.That(keyWasLogged, Is.False, "a key was logged");
        }
    }

    private static Task<Rig> StartAsync(BrokerDialect dialect, Matcher matcher) =>
        TestBroker.Endpoint is { } outside && dialect == TestBroker.Dialect && matcher == TestBroker.Matcher
            ? StartAtAsync(outside, TestBroker.MasterKey)
            : StartLocalAsync(LocalOptions(dialect, matcher));

    private static LocalBrokerOptions LocalOptions(BrokerDialect dialect, Matcher matcher) =>
        new() { Dialect = dialect, Matcher = matcher == Matcher.Mqtt ? BrokerMatcher.Mqtt : BrokerMatcher.Emitter };

    private static void SkipIf(bool cannotApply, string reason)
    {
        if (cannotApply)
            Assert.Ignore(reason);
    }

    private bool IsUnexpectedError(LogLine line) =>
        line.Level >= LogLevel.Error && !(line.Exception is EmitterException known && _expected.Contains(known.Kind));

    private async Task<Rig> PrepareAsync(Func<EmitterOptions, EmitterOptions> admin)
    {
        Admin = await ConnectAsync(admin);
        Key = await MakeKeyAsync();
        return this;
    }
}
