using Emitter.Testing;
using Emitter.Tests.Support;

namespace Emitter.Tests.Resilience;

/// <summary>Alone, because unobserved task exceptions are reported process-wide.</summary>
[NonParallelizable]
public class DisposalTests
{
    private Recorder<Exception> _unobserved;

    [SetUp]
    public void Listen()
    {
        Collect();
        _unobserved = new();
        TaskScheduler.UnobservedTaskException += Note;
    }

    [TearDown]
    public void NothingWentUnobserved()
    {
        Collect();
        TaskScheduler.UnobservedTaskException -= Note;
        Assert.That(_unobserved.Items, Is.Empty);
    }

    [Test]
    public async Task Disposing_twice_with_everything_in_use_leaves_no_socket_or_timer()
    {
        var clock = new Clock();
        await using Rig rig = await Rig.StartLocalAsync();
        EmitterClient client = await rig.ConnectAsync(options => options with { TimeProvider = clock });
        Messages got = new();
        Subscription subscription = await client.SubscribeAsync(
            rig.Key, rig.Root + "a", got.Add, new SubscribeOptions { CatchUp = true });
        PresenceRoster roster = await client.TrackPresenceAsync(rig.Key, rig.Root + "a");
        await (await client.CreateLinkAsync(rig.Key, rig.Root + "a")).PublishAsync("x");
        await got.WaitAsync(1);
        Task unanswered = client.RequestAsync(rig.Key, rig.Root + "nobody", "x");

        await Task.WhenAll(client.DisposeAsync().AsTask(), client.DisposeAsync().AsTask()).WaitAsync(Wait.Limit);
        await client.DisposeAsync();
        await subscription.DisposeAsync();
        await roster.DisposeAsync();

        await Wait.FailureAsync<Exception>(() => unanswered);
        await Wait.UntilAsync(() => rig.Broker.ConnectionCount == 1 && clock.LiveTimers == 0);
        await Wait.FailureAsync<ObjectDisposedException>(() => client.ConnectAsync());
        await Wait.FailureAsync<ObjectDisposedException>(() => client.PublishAsync(rig.Key, rig.Root, "x").AsTask());
        Assert.That(rig.Errors.Items, Is.Empty);
    }

    [Test]
    public async Task Disposing_mid_connect_ends_the_connect()
    {
        var clock = new Clock();
        await using var server = new ScriptedServer { ConnectAnswer = null };
        var client = new EmitterClient(
            new EmitterOptions { Endpoints = [server.Endpoint], TimeProvider = clock, RetryFirstConnect = true });
        Task connecting = client.ConnectAsync();
        Task subscribing = client.SubscribeAsync(Rig.UnknownKey, "a", _ => { });
        await Wait.UntilAsync(() => server.Connections == 1);

        await client.DisposeAsync().AsTask().WaitAsync(Wait.Limit);

        Assert.That((await Wait.FailureAsync(() => connecting)).Kind, Is.EqualTo(EmitterErrorKind.NotConnected));
        await subscribing.WaitAsync(Wait.Limit).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        Assert.That(subscribing.IsFaulted, Is.True);
        await Wait.UntilAsync(() => server.OpenConnections == 0 && clock.LiveTimers == 0);
    }

    [Test]
    public async Task Disposing_inside_an_event_handler_or_beside_a_stuck_one_returns()
    {
        await using Rig rig = await Rig.StartAsync();
        EmitterClient client = await rig.ConnectAsync();
        TaskCompletionSource<bool> disposed = new();
        TaskCompletionSource<bool> never = new();
        client.Error += (_, _) => disposed.TrySetResult(client.DisposeAsync().AsTask().Wait(Wait.Limit));
        Messages stuck = new();
        await client.SubscribeAsync(rig.Key, rig.Root + "stuck", async message =>
        {
            stuck.Add(message);
            await never.Task;
        });
        await client.SubscribeAsync(rig.Key, rig.Root + "throws", (Action<Message>)(_ => throw new FormatException()));
        await rig.PublishAsync("stuck", "x");
        await stuck.WaitAsync(1);

        await rig.PublishAsync("throws", "x");

        Assert.That(await disposed.Task.WaitAsync(Wait.Limit), Is.True);
        await rig.ExpectAsync(EmitterErrorKind.HandlerFailed);
        Assert.That(client.State, Is.EqualTo(ConnectionState.Disposed));
    }

    [Test]
    public async Task Disposing_amid_eight_publishers_over_tls_delivers_every_publish_that_returned(
        [Values("mqtts", "wss")] string scheme)
    {
        var clock = new Clock();
        await using Rig rig = await Rig.StartLocalAsync(
            new() { Certificate = TestTls.Localhost }, options => options with { Tls = TestTls.Trusting });
        EmitterClient client = await rig.ConnectAsync(options => options with
        {
            Endpoints = [$"{scheme}://localhost:{rig.Broker.Port}"],
            Tls = TestTls.Trusting,
            TimeProvider = clock,
            MaxSendQueueBytes = 100_000,
            FlushTimeout = Wait.Limit,
        });
        int received = 0;
        int returned = 0;
        await rig.Admin.SubscribeAsync(rig.Key, rig.Root, _ => Interlocked.Increment(ref received));
        Task[] publishers = [.. Enumerable.Range(0, 8).Select(i => Task.Run(async () =>
        {
            for (int n = 0; n < 1_000_000; n++)
            {
                await client.PublishAsync(rig.Key, rig.Root, new byte[200], i < 2 ? Rig.Confirmed : null);
                Interlocked.Increment(ref returned);
            }
        }))];
        await Wait.UntilAsync(() => Volatile.Read(ref received) > 2000);

        await client.DisposeAsync().AsTask().WaitAsync(Wait.Limit);

        foreach (Task publisher in publishers)
        {
            Assert.That(await Wait.FailureAsync<Exception>(() => publisher),
                Is.InstanceOf<ObjectDisposedException>().Or.InstanceOf<EmitterException>());
        }
        await Wait.UntilAsync(() => Volatile.Read(ref received) == returned);
        await Wait.UntilAsync(() => rig.Broker.ConnectionCount == 1 && clock.LiveTimers == 0);
    }

    private static void Collect()
    {
        GC.Collect();
        GC.WaitForPendingFinalizers();
    }

    private void Note(object sender, UnobservedTaskExceptionEventArgs args) => _unobserved.Add(args.Exception);
}
