using Emitter.Testing;
using Emitter.Tests.Support;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;

namespace Emitter.Tests.Hosting;

[Parallelizable(ParallelScope.All)]
public class LifetimeTests
{
    private static readonly string[] Burst = [.. Enumerable.Range(0, 500).Select(i => $"m{i}")];

    [Test]
    public async Task Other_services_use_the_client_at_every_step_whatever_their_order(
        [Values] bool clientFirst, [Values] bool concurrently)
    {
        await using Rig rig = await Rig.StartAsync();
        Messages got = await ListenAsync(rig);
        using IHost host = Hosts.Build(services =>
        {
            services.Configure<HostOptions>(options => options.ServicesStartConcurrently = concurrently);
            services.Configure<HostOptions>(options => options.ServicesStopConcurrently = concurrently);
            if (clientFirst)
                services.AddClient(rig.Endpoint);
            services.AddHostedService(
                provider => new Announcer(provider.GetRequiredService<EmitterClient>(), rig, concurrently));
            if (!clientFirst)
                services.AddClient(rig.Endpoint);
        });

        await host.StartAsync();
        await host.StopAsync();

        string[] expected = ["starting", "start", "started", "stopping", .. Burst,
            .. concurrently ? Array.Empty<string>() : ["stopped"]];
        await got.WaitAsync(expected.Length);
        Assert.That(got.Texts, Is.EqualTo(expected));
        Assert.That(host.Client().State, Is.EqualTo(ConnectionState.Disposed));
    }

    [Test]
    public async Task A_broker_that_is_down_does_not_hold_up_the_start_and_gets_what_was_published_meanwhile()
    {
        await using Rig rig = await Rig.StartOnLoopbackAsync();
        Messages got = await ListenAsync(rig);
        FaultProxy proxy = await RefusingProxyAsync(rig);
        using IHost host =
            Hosts.Build(services => services.AddSingleton<ILoggerFactory>(rig.Log).AddClient(proxy.Endpoint));

        await host.StartAsync().WaitAsync(Wait.Limit);
        await rig.Log.WaitAsync(
            line => line.Text.StartsWith($"Could not connect to {proxy.Endpoint}", StringComparison.Ordinal));
        Assert.That(host.Client().State, Is.EqualTo(ConnectionState.Connecting));
        await host.Client().PublishAsync(rig.Key, rig.Root + "a", "early");
        proxy.Refusing = false;

        Assert.That((await got.WaitAsync(1))[0].Text, Is.EqualTo("early"));
    }

    [Test]
    public async Task Stopping_flushes_even_when_the_shutdown_timeout_is_spent()
    {
        await using Rig rig = await Rig.StartOnLoopbackAsync();
        Messages got = await ListenAsync(rig);
        FaultProxy proxy = await RefusingProxyAsync(rig);
        using IHost host = Hosts.Build(
            services => services.AddEmitter(_ => Hosts.Options(proxy.Endpoint) with { FlushTimeout = Wait.Limit }));
        await host.StartAsync();
        await host.Client().PublishAsync(rig.Key, rig.Root + "a", "last words");

        Task stopping = host.StopAsync(new CancellationToken(canceled: true));
        Assert.That(stopping.IsCompleted, Is.False);
        proxy.Refusing = false;
        await stopping;

        Assert.That((await got.WaitAsync(1))[0].Text, Is.EqualTo("last words"));
    }

    [Test]
    public async Task Stopping_without_a_broker_ends_and_logs_what_was_lost()
    {
        await using Rig rig = await Rig.StartOnLoopbackAsync();
        FaultProxy proxy = await RefusingProxyAsync(rig);
        var log = new CapturedLog();
        using IHost host = Hosts.Build(services => services
            .AddSingleton<ILoggerFactory>(log)
            .AddEmitter(_ => Hosts.Options(proxy.Endpoint) with { FlushTimeout = TimeSpan.FromMilliseconds(50) }));
        await host.StartAsync();
        await host.Client().PublishAsync(rig.Key, rig.Root + "a", "never sent");

        await host.StopAsync().WaitAsync(Wait.Limit);

        Assert.That(
            log.Items.Single(line => line.Level == LogLevel.Error).Text, Does.Contain("1 queued messages unsent"));
    }

    [Test]
    public async Task Disposing_a_host_synchronously_without_stopping_it_flushes()
    {
        await using Rig rig = await Rig.StartAsync();
        Messages got = await ListenAsync(rig);
        EmitterClient client;
        using (IHost host = Hosts.Build(services => services.AddClient(rig.Endpoint)))
        {
            await host.StartAsync();
            client = host.Client();
            await PublishBurstAsync(client, rig);
        }

        Assert.That(client.State, Is.EqualTo(ConnectionState.Disposed));
        await got.WaitAsync(Burst.Length);
        Assert.That(got.Texts, Is.EqualTo(Burst));
    }

    [Test]
    public async Task A_container_without_a_host_gives_a_working_client_and_flushes_it([Values] bool synchronously)
    {
        await using Rig rig = await Rig.StartAsync();
        Messages got = await ListenAsync(rig);
        ServiceProvider provider = new ServiceCollection().AddClient(rig.Endpoint).BuildServiceProvider();
        EmitterClient client = provider.GetRequiredService<EmitterClient>();
        await PublishBurstAsync(client, rig);

        if (synchronously)
            provider.Dispose();
        else
            await provider.DisposeAsync();

        Assert.That(client.State, Is.EqualTo(ConnectionState.Disposed));
        await got.WaitAsync(Burst.Length);
        Assert.That(got.Texts, Is.EqualTo(Burst));
    }

    [Test]
    public async Task Named_clients_are_separate_and_start_and_stop_with_the_host_though_nobody_asked_for_them()
    {
        await using LocalBroker first = await LocalBroker.StartAsync(), second = await LocalBroker.StartAsync();
        using IHost host = Hosts.Build(services => services
            .AddClient(first.Endpoint)
            .AddKeyedEmitter("coded", _ => Hosts.Options(second.Endpoint) with { Username = "c" })
            .AddKeyedEmitter("read", Hosts.Section($"{{ 'Endpoints': '{second.Endpoint}', 'Username': 'r' }}")));

        await host.StartAsync();
        await Wait.UntilAsync(() => (first.ConnectionCount, second.ConnectionCount) == (1, 2));
        Assert.That(host.Services.GetRequiredKeyedService<EmitterClient>("coded").Options.Username, Is.EqualTo("c"));
        Assert.That(host.Services.GetRequiredKeyedService<EmitterClient>("read").Options.Username, Is.EqualTo("r"));

        await host.StopAsync();
        await Wait.UntilAsync(() => (first.ConnectionCount, second.ConnectionCount) == (0, 0));
    }

    [Test]
    public async Task The_interface_resolves_to_the_client_unless_a_test_has_registered_another()
    {
        await using Rig rig = await Rig.StartAsync();
        using IHost host = Hosts.Build(services => services
            .AddClient(rig.Endpoint)
            .AddKeyedEmitter("a", _ => Hosts.Options(rig.Endpoint))
            .AddKeyedSingleton<IEmitterClient>("b", rig.Admin)
            .AddKeyedEmitter("b", _ => Hosts.Options(rig.Endpoint)));
        IServiceProvider services = host.Services;

        Assert.That(services.GetService<IEmitterClient>(), Is.SameAs(host.Client()));
        Assert.That(
            services.GetKeyedService<IEmitterClient>("a"), Is.SameAs(services.GetKeyedService<EmitterClient>("a")));
        Assert.That(services.GetKeyedService<IEmitterClient>("b"), Is.SameAs(rig.Admin));
    }

    [Test]
    public void A_second_client_under_the_same_name_is_refused()
    {
        IServiceCollection services =
            new ServiceCollection().AddClient("localhost").AddKeyedEmitter("a", _ => Hosts.Options("localhost"));

        Assert.That(() => services.AddClient("localhost"),
            Throws.InvalidOperationException.With.Message.Contains("AddKeyedEmitter"));
        Assert.That(() => services.AddKeyedEmitter("a", _ => Hosts.Options("localhost")),
            Throws.InvalidOperationException.With.Message.Contains("'a'"));
    }

    private static async Task<Messages> ListenAsync(Rig rig)
    {
        Messages got = new();
        await rig.Admin.SubscribeAsync(rig.Key, rig.Root + "a", got.Add);
        return got;
    }

    private static async Task<FaultProxy> RefusingProxyAsync(Rig rig)
    {
        FaultProxy proxy = rig.Own(await FaultProxy.StartAsync(rig.Endpoint));
        proxy.Refusing = true;
        return proxy;
    }

    private static async Task PublishBurstAsync(EmitterClient client, Rig rig)
    {
        foreach (string text in Burst)
            await client.PublishAsync(rig.Key, rig.Root + "a", text);
    }

    private sealed class Announcer(EmitterClient client, Rig rig, bool stopsConcurrently) : IHostedLifecycleService
    {
        public Task StartingAsync(CancellationToken cancellationToken) => SayAsync("starting");

        public Task StartAsync(CancellationToken cancellationToken) =>
            client.PublishAsync(rig.Key, rig.Root + "a", "start", Rig.Confirmed, cancellationToken).AsTask();

        public Task StartedAsync(CancellationToken cancellationToken) => SayAsync("started");

        public Task StoppingAsync(CancellationToken cancellationToken) => SayAsync("stopping");

        public Task StopAsync(CancellationToken cancellationToken) => PublishBurstAsync(client, rig);

        // A host that stops services concurrently runs this step beside the client's own.
        public Task StoppedAsync(CancellationToken cancellationToken) =>
            stopsConcurrently ? Task.CompletedTask : SayAsync("stopped");

        private Task SayAsync(string text) => client.PublishAsync(rig.Key, rig.Root + "a", text).AsTask();
    }
}
