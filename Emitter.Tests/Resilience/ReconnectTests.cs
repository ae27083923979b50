using Emitter.Testing;
using Emitter.Tests.Support;
using static Emitter.ConnectionState;

namespace Emitter.Tests.Resilience;

[Parallelizable(ParallelScope.All)]
public class ReconnectTests
{
    [Test]
    public async Task The_state_shows_as_a_property_an_event_and_a_stream_with_the_cause_of_a_loss()
    {
        await using Rig rig = await Rig.StartOnLoopbackAsync();
        FaultProxy proxy = rig.Own(await FaultProxy.StartAsync(rig.Endpoint));
        EmitterClient client = rig.Create(options => options with { Endpoints = [proxy.Endpoint] });
        Recorder<ConnectionStateChange> raised = new();
        client.StateChanged += (_, change) => raised.Add(change);
        Task<List<ConnectionStateChange>> streamed = client.WatchStateAsync().ToListAsync().AsTask();

        await client.ConnectAsync();
        await proxy.OutageAsync(client);
        await client.DisconnectAsync();
        await client.DisposeAsync();

        Assert.That((await raised.WaitAsync(6)).Select(change => change.State),
            Is.EqualTo([Connecting, Connected, Reconnecting, Connected, Disconnected, Disposed]));
        Assert.That((await streamed).Skip(1), Is.EqualTo(raised.Items));
        Assert.That(raised.Items.Select(change => change.Cause?.Kind),
            Is.EqualTo(new EmitterErrorKind?[] { null, null, EmitterErrorKind.ConnectionLost, null, null, null }));
        Assert.That(raised.Items[2].Endpoint, Is.EqualTo(proxy.Endpoint));
    }

    [Test]
    public async Task Delays_double_with_jitter_up_to_the_limit_one_attempt_at_a_time()
    {
        var clock = new Clock();
        await using Rig rig = await Rig.StartOnLoopbackAsync();
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync(options => options with
        {
            TimeProvider = clock,
            ConnectTimeout = TimeSpan.FromHours(1),
            ReconnectDelay = TimeSpan.FromSeconds(1),
            MaxReconnectDelay = TimeSpan.FromSeconds(8),
        });
        List<TimeSpan> Delays() =>
            clock.Created.Items.FindAll(due => due > TimeSpan.Zero && due <= TimeSpan.FromSeconds(8));

        await proxy.GoDownAsync(client);
        int[] ceilings = [1, 2, 4, 8, 8, 8];
        for (int attempt = 0; attempt < ceilings.Length; attempt++)
        {
            await Wait.UntilAsync(() => Delays().Count > attempt);
            Assert.That(Delays()[attempt].TotalSeconds, Is.InRange(ceilings[attempt] / 2.0, ceilings[attempt]));
            Assert.That(proxy.AcceptedCount, Is.EqualTo(1 + attempt));
            clock.Advance(Delays()[attempt]);
        }
        Assert.That(Delays()[3..6].Distinct().Count(), Is.GreaterThan(1));
    }

    [Test]
    public async Task An_explicit_disconnect_stays_disconnected_and_connecting_again_restores(
        [Values] bool duringOutage)
    {
        var clock = new Clock();
        await using Rig rig = await Rig.StartOnLoopbackAsync();
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync(
            options => options with { TimeProvider = clock });
        Messages got = new();
        await client.SubscribeAsync(rig.Key, rig.Below, got.Add);
        if (duringOutage)
            await proxy.GoDownAsync(client);

        await client.DisconnectAsync();
        proxy.Refusing = false;
        await Wait.UntilAsync(() => clock.LiveTimers == 0);
        clock.Advance(TimeSpan.FromHours(1));
        EmitterException error = await Wait.FailureAsync(() => client.GetConnectionInfoAsync());
        Assert.That((client.State, error.Kind), Is.EqualTo((Disconnected, EmitterErrorKind.NotConnected)));

        await Task.WhenAll(client.ConnectAsync(), client.ConnectAsync());
        await rig.PublishAsync("a", "x");
        await got.WaitAsync(1);
        Assert.That(proxy.AcceptedCount, Is.EqualTo(2));
    }

    [Test]
    public async Task The_first_connect_fails_naming_each_endpoint_unless_told_to_keep_trying()
    {
        await using Rig rig = await Rig.StartOnLoopbackAsync();
        FaultProxy first = rig.Own(await FaultProxy.StartAsync(rig.Endpoint));
        FaultProxy second = rig.Own(await FaultProxy.StartAsync(rig.Endpoint));
        first.Refusing = true;
        second.Refusing = true;
        Messages got = new();
        await rig.Admin.SubscribeAsync(rig.Key, rig.Root, got.Add);

        EmitterException error = await Wait.FailureAsync(
            () => rig.ConnectAsync(options => options with { Endpoints = [first.Endpoint, second.Endpoint] }));
        Assert.That(error.Message, Does.Contain(first.Endpoint).And.Contain(second.Endpoint));
        Assert.That(error.IsTransient, Is.True);

        EmitterClient device = rig.Create(
            options => options with { Endpoints = [first.Endpoint], RetryFirstConnect = true });
        Task connecting = device.ConnectAsync();
        await device.PublishAsync(rig.Key, rig.Root, "booted offline");
        await Wait.UntilAsync(() => first.AcceptedCount > 3);
        first.Refusing = false;
        await connecting;
        Assert.That((await got.WaitAsync(1))[0].Text, Is.EqualTo("booted offline"));
    }

    [Test]
    public async Task Connecting_to_a_listener_that_never_answers_ends_on_cancellation_or_timeout([Values] bool cancel)
    {
        var clock = new Clock();
        await using var server = new ScriptedServer { ConnectAnswer = null };
        await using var client = new EmitterClient(
            new EmitterOptions { Endpoints = [server.Endpoint], TimeProvider = clock });
        using var cancellation = new CancellationTokenSource();
        Task connecting = client.ConnectAsync(cancellation.Token);
        await Wait.UntilAsync(() => server.Connections == 1);

        if (cancel)
            await cancellation.CancelAsync();
        else
            clock.Advance(client.Options.ConnectTimeout);

        Exception error = await Wait.FailureAsync<Exception>(() => connecting);
        Assert.That(error,
            cancel ? Is.InstanceOf<OperationCanceledException>() : Has.Message.Contains("no answer within 10 s"));
        Assert.That(client.State, Is.EqualTo(Disconnected));
        await Wait.UntilAsync(() => server.OpenConnections == 0);
    }

    [Test]
    public async Task A_frozen_link_is_noticed_within_keep_alive_plus_its_timeout([Values] bool whilePublishing)
    {
        var clock = new Clock();
        await using Rig rig = await Rig.StartOnLoopbackAsync();
        EmitterClient client = await ConnectAndFreezeAsync(rig, clock);

        for (int second = 0; second < 41; second++)
        {
            if (whilePublishing && second < 39)
                await client.PublishAsync(rig.Key, rig.Root, "x");
            if (second == 39)
                Assert.That(client.State, Is.EqualTo(Connected));
            clock.Advance(TimeSpan.FromSeconds(1));
        }

        ConnectionStateChange loss = await client.LossAsync();
        Assert.That(loss.Cause.Message, Does.Contain("frozen"));
        if (!whilePublishing)
            Assert.That(loss.UnconfirmedMessages, Is.Zero);
    }

    [Test]
    public async Task A_frozen_link_is_noticed_behind_a_full_socket_and_what_was_written_is_counted()
    {
        var clock = new Clock();
        await using Rig rig = await Rig.StartOnLoopbackAsync();
        EmitterClient client = await ConnectAndFreezeAsync(rig, clock);
        Task<ConnectionStateChange> loss = client.LossAsync();

        // This is more than the buffers of a socket hold.
        for (int i = 0; i < 300; i++)
            client.PublishAsync(rig.Key, rig.Root, new byte[60_000]).AsTask().IgnoreFailure();
        await clock.AdvanceUntilAsync(() => client.State == Reconnecting, TimeSpan.FromSeconds(1));

        Assert.That((await loss).Cause.Message, Does.Contain("frozen"));
        Assert.That((await loss).UnconfirmedMessages, Is.Positive);
    }

    [Test]
    public async Task A_waiting_call_exposes_a_frozen_link_within_twice_the_keep_alive_timeout_and_still_succeeds()
    {
        var clock = new Clock();
        await using Rig rig = await Rig.StartOnLoopbackAsync();
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync(
            options => options with { TimeProvider = clock });
        Task<ConnectionStateChange> loss = client.LossAsync();
        await client.GetConnectionInfoAsync();
        proxy.Frozen = true;

        Task call = client.PublishAsync(rig.Key, rig.Root, "x", Rig.Confirmed).AsTask();
        await Wait.UntilAsync(() => client.Core.Connection.Queue.AwaitsAnswer);
        for (int second = 0; second < 20; second++)
            clock.Advance(TimeSpan.FromSeconds(1));

        Assert.That((await loss).Cause.Message, Does.Contain("frozen"));
        proxy.Frozen = false;
        await clock.AdvanceUntilAsync(() => proxy.AcceptedCount > 1, TimeSpan.FromMilliseconds(5));
        await call.WaitAsync(Wait.Limit);
    }

    [Test]
    public async Task An_idle_or_receive_only_connection_outlives_the_brokers_120_seconds([Values] bool receiving)
    {
        var clock = new Clock();
        await using Rig rig = await Rig.StartLocalAsync(new() { TimeProvider = clock, FlushRate = int.MaxValue });
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync(
            options => options with { TimeProvider = clock, KeepAliveTimeout = TimeSpan.FromSeconds(60) });
        Messages got = new();
        await client.SubscribeAsync(rig.Key, rig.Root + "in", got.Add);
        string id = (await client.GetConnectionInfoAsync()).Id;

        for (int round = 0; round < 12; round++)
        {
            await rig.PublishAsync(receiving ? "in" : "elsewhere", "x");
            await got.WaitAsync(receiving ? round + 1 : 0);
            long answered = proxy.BytesToClient;

            // After the jump the clock runs no faster than a real one, so a slow machine cannot make a ping late.
            clock.Advance(client.Options.KeepAlive);
            await clock.AdvanceUntilAsync(() => proxy.BytesToClient > answered, TimeSpan.FromMilliseconds(5));
        }

        Assert.That((await client.GetConnectionInfoAsync()).Id, Is.EqualTo(id));
    }

    [Test]
    public async Task A_broker_restart_is_only_a_state_change()
    {
        await using Rig rig = await Rig.StartLocalAsync();
        Messages got = new();
        await rig.Admin.SubscribeAsync(rig.Key, rig.Root, got.Add, new SubscribeOptions { CatchUp = true });

        await rig.Broker.DisposeAsync();
        await rig.Admin.ReachesAsync(Reconnecting);
        Task publishing = rig.PublishAsync("a", Rig.Stored, "1", "2");
        rig.Own(await LocalBroker.StartAsync(new() { Port = rig.Broker.Port, MasterKey = rig.MasterKey }));
        await publishing;
        await rig.PublishAsync("a", "end");

        Assert.That(await got.BeforeAsync("end"), Is.EqualTo(["1", "2"]));
    }

    [Test]
    public async Task The_client_fails_over_to_the_next_endpoint()
    {
        await using Rig rig = await Rig.StartLocalAsync();
        LocalBroker doomed = rig.Own(await LocalBroker.StartAsync(new() { MasterKey = rig.MasterKey }));
        EmitterClient client = await rig.ConnectAsync(
            options => options with { Endpoints = [doomed.Endpoint, rig.Endpoint] });
        Messages got = new();
        await client.SubscribeAsync(rig.Key, rig.Root, got.Add);

        await doomed.DisposeAsync();
        await client.WatchStateAsync()
            .FirstAsync(change => change is { State: Connected } && change.Endpoint == rig.Endpoint)
            .AsTask()
            .WaitAsync(Wait.Limit);
        await rig.PublishAsync("a", "from the second node");

        Assert.That((await got.WaitAsync(1))[0].Text, Is.EqualTo("from the second node"));
    }

    [Test]
    public async Task Without_reconnect_a_loss_fails_what_is_pending()
    {
        await using var server = new ScriptedServer();
        await using EmitterClient client = await server.ConnectAsync(options => options with { Reconnect = false });
        Task publishing = client.PublishAsync(Rig.UnknownKey, "a", "x", Rig.Confirmed).AsTask();

        (await server.NextAsync()).Peer.Dispose();

        EmitterException error = await Wait.FailureAsync(() => publishing);
        await client.ReachesAsync(Disconnected);
        Assert.That((error.Kind, error.MayHaveBeenSent), Is.EqualTo((EmitterErrorKind.ConnectionLost, true)));
    }

    [Test]
    public async Task Connecting_again_from_a_failed_calls_catch_block_really_connects()
    {
        await using var server = new ScriptedServer();
        var slowLog = new CapturedLog { AfterEach = () => Thread.Sleep(20) };
        await using EmitterClient client = await server.ConnectAsync(
            options => options with { Reconnect = false, LoggerFactory = slowLog });
        for (int connections = 2; connections < 6; connections++)
        {
            Task publishing = client.PublishAsync(Rig.UnknownKey, "a", "x", Rig.Confirmed).AsTask();
            (await server.NextAsync()).Peer.Dispose();
            await Wait.FailureAsync(() => publishing);

            await client.ConnectAsync();

            Assert.That((client.State, server.Connections), Is.EqualTo((Connected, connections)));
        }
    }

    [Test]
    public async Task A_logger_that_throws_breaks_nothing()
    {
        await using Rig rig = await Rig.StartOnLoopbackAsync();
        var brokenLog = new CapturedLog { AfterEach = () => throw new IOException() };
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync(
            options => options with { LoggerFactory = brokenLog });
        await client.SubscribeAsync(rig.Key, rig.Below, (Action<Message>)(_ => throw new FormatException()));

        await proxy.OutageAsync(client);
        await rig.PublishAsync("a", "1", "2");

        Assert.That(await rig.Errors.WaitAsync(2), Has.Count.EqualTo(2));
    }

    private static async Task<EmitterClient> ConnectAndFreezeAsync(Rig rig, Clock clock)
    {
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync(options => options with
        {
            TimeProvider = clock,
            OperationTimeout = TimeSpan.FromHours(1),
            FlushTimeout = TimeSpan.Zero,
        });
        await client.PublishAsync(rig.Key, rig.Root, "trusted");
        proxy.Frozen = true;
        return client;
    }
}
