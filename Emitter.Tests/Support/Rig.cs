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

    private static readonly string Outside = Environment.GetEnvironmentVariable("EMITTER_TEST_ENDPOINT") is { Length: > 0 } endpoint
        ? Transport.Endpoint.Parse(endpoint, "EMITTER_TEST_ENDPOINT").Display
        : null;

    private readonly ConcurrentStack<IAsyncDisposable> _owned = new();
    private readonly ConcurrentBag<EmitterErrorKind> _expected = [];
    private readonly ConcurrentBag<string> _keys = [];

    /// <summary>Null when the tests run against an outside broker.</summary>
    public LocalBroker Broker { get; private set; }

    public string Endpoint { get; private set; }

    public string MasterKey { get; private set; }

    public string Root { get; } = $"t{Guid.NewGuid().ToString("N")[..12]}/";

    /// <summary>Opens everything under <see cref="Root"/>.</summary>
    public ChannelKey Key { get; private set; }

    /// <summary>A connected client that goes through no proxy.</summary>
    public EmitterClient Admin { get; private set; }

    public CapturedLog Log { get; } = new();

    /// <summary>What the clients' Error events have raised.</summary>
    public Recorder<EmitterException> Errors { get; } = new();

    /// <summary>The broker that EMITTER_TEST_ENDPOINT names, or else a LocalBroker.</summary>
    public static Task<Rig> StartAsync() => Outside is null
        ? StartLocalAsync()
        : new Rig { Endpoint = Outside, MasterKey = Environment.GetEnvironmentVariable("EMITTER_TEST_MASTER_KEY") }.PrepareAsync(null);

    /// <summary>A broker that is running already.</summary>
    public static Task<Rig> StartAtAsync(string endpoint, string masterKey) =>
        new Rig { Endpoint = endpoint, MasterKey = masterKey }.PrepareAsync(null);

    /// <summary>For tests with a fault proxy, which reaches only a broker on this machine.</summary>
    public static Task<Rig> StartOnLoopbackAsync() =>
        Outside is not null && new Uri(Outside) is { IsLoopback: true, Scheme: "mqtt" or "ws" } ? StartAsync() : StartLocalAsync();

    public static Task<Rig> StartAsync(BrokerDialect dialect) =>
        dialect == BrokerDialect.Current ? StartAsync() : StartLocalAsync(new() { Dialect = dialect });

    /// <summary>For tests that need LocalBroker's own controls.</summary>
    public static async Task<Rig> StartLocalAsync(LocalBrokerOptions options = null, Func<EmitterOptions, EmitterOptions> admin = null)
    {
        LocalBroker broker = await LocalBroker.StartAsync(options);
        var rig = new Rig { Broker = broker, Endpoint = broker.Endpoint, MasterKey = broker.MasterKey };
        rig.Own(broker);
        return await rig.PrepareAsync(admin);
    }

    public T Own<T>(T resource)
        where T : IAsyncDisposable
    {
        _owned.Push(resource);
        return resource;
    }

    public EmitterClient Create(Func<EmitterOptions, EmitterOptions> configure = null)
    {
        var options = new EmitterOptions { Endpoints = [Endpoint], LoggerFactory = Log, ReconnectDelay = TimeSpan.FromMilliseconds(10), MaxReconnectDelay = TimeSpan.FromMilliseconds(100) };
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
    public async Task<(EmitterClient Client, FaultProxy Proxy)> ConnectThroughProxyAsync(Func<EmitterOptions, EmitterOptions> configure = null)
    {
        FaultProxy proxy = Own(await FaultProxy.StartAsync(Endpoint));
        return (await ConnectAsync(options => (configure?.Invoke(options) ?? options) with { Endpoints = [proxy.Endpoint] }), proxy);
    }

    public async Task<ChannelKey> MakeKeyAsync(KeyAccess access = Everything, string target = null, TimeSpan? ttl = null)
    {
        GeneratedKey made = await Admin.GenerateKeyAsync(MasterKey, target ?? Root + "#", access, ttl);
        _keys.Add(made.Key.Reveal());
        return made.Key;
    }

    /// <summary>Publishes through <see cref="Admin"/>, in order, to a channel under <see cref="Root"/>.</summary>
    public Task PublishAsync(string channel, PublishOptions options, params IEnumerable<string> texts) =>
        Task.WhenAll(texts.Select(text => Admin.PublishAsync(Key, Root + channel, text, options).AsTask()));

    public Task PublishAsync(string channel, params IEnumerable<string> texts) => PublishAsync(channel, Confirmed, texts);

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

        string[] unexpected = [.. lines
            .Where(line => line.Level >= LogLevel.Error && !(line.Exception is EmitterException known && _expected.Contains(known.Kind)))
            .Select(line => line.Text).Take(5)];
        using (Assert.EnterMultipleScope())
        {
            Assert.That(unexpected, Is.Empty, "errors were logged");
            Assert.That(Log.Items.Exists(line => _keys.Append(MasterKey).Any(line.Text.Contains)), Is.False, "a key was logged");
        }
    }

    private async Task<Rig> PrepareAsync(Func<EmitterOptions, EmitterOptions> admin)
    {
        Admin = await ConnectAsync(admin);
        Key = await MakeKeyAsync();
        return this;
    }
}
