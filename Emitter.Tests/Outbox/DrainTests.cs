using Emitter.Outbox;
using Emitter.Testing;
using Emitter.Tests.Support;
using Microsoft.Extensions.Time.Testing;
using static Emitter.Tests.Outbox.OutboxRig;

namespace Emitter.Tests.Outbox;

[Parallelizable(ParallelScope.All)]
public class DrainTests
{
    [Test]
    public async Task A_backlog_survives_a_restart_and_arrives_once_and_in_order()
    {
        await using OutboxRig rig = await StartAsync();
        EmitterOutbox offline = await rig.OpenAsync(rig.Rig.Create());
        Task unawaited = rig.EnqueueAsync(offline, "a", Numbers(0, 5000));
        await offline.DisposeAsync();
        await unawaited;

        EmitterOutbox outbox = await rig.OpenAsync(await rig.Rig.ConnectAsync());

        Assert.That(await rig.DrainedAsync(outbox), Is.EqualTo(Numbers(0, 5000)));
        Assert.That(outbox.Counts, Is.EqualTo(new OutboxCounts { Delivered = 5000 }));
    }

    [Test]
    public async Task Bytes_are_copied_at_the_call_and_options_are_kept()
    {
        await using OutboxRig rig = await StartAsync();
        rig.Rig.NeedsBinaryHistory();
        EmitterClient client = await rig.Rig.ConnectAsync();
        Messages echoes = new();
        await client.SubscribeAsync(rig.Rig.Key, rig.Rig.Below, echoes.Add);
        EmitterOutbox outbox = await rig.OpenAsync(client);
        byte[] buffer = [0, 255, 1];

        Task call =
            outbox.EnqueueAsync("main", rig.Rig.Root + "a", buffer, new PublishOptions { Retain = true, Echo = false });
        buffer[0] = 9;
        await call;
        await outbox.EnqueueAsync("main", rig.Rig.Root + "a", ReadOnlyMemory<byte>.Empty);
        await rig.EnqueueAsync(outbox, "a", "end");

        Assert.That(await echoes.BeforeAsync("end"), Is.EqualTo([""]));
        List<StoredMessage> stored = await client.GetHistoryAsync(rig.Rig.Key, rig.Rig.Root + "a").ToListAsync();
        Assert.That(stored.Single().Payload.ToArray(), Is.EqualTo(new byte[] { 0, 255, 1 }));
    }

    [Test]
    public async Task Order_holds_across_keys_when_one_has_yet_to_be_provided()
    {
        await using OutboxRig rig = await StartAsync();

        // The other key waits only so long for the provider, and this clock stands still.
        EmitterClient client = rig.Rig.Create(options => options with { TimeProvider = new Clock() });
        EmitterOutbox outbox = await rig.OpenAsync(client, new Dictionary<string, ChannelKey>
        {
            ["0"] = await rig.Rig.MakeKeyAsync(),
            ["1"] = ChannelKey.FromProvider(_ => new(rig.Rig.Key)),
        });
        await Task.WhenAll(
            Enumerable.Range(0, 100).Select(i => outbox.EnqueueAsync($"{i % 2}", rig.Rig.Root + "a", $"{i}")));

        await client.ConnectAsync();

        Assert.That(await rig.DrainedAsync(outbox), Is.EqualTo(Numbers(0, 100)));
    }

    [TestCase(FaultDirection.ToBroker, 9001)]
    [TestCase(FaultDirection.ToClient, 501)]
    public async Task First_deliveries_stay_in_order_when_the_connection_is_cut_again_and_again(
        FaultDirection direction, int bytes)
    {
        await using OutboxRig rig = await StartAsync();
        rig.Rig.Expect(EmitterErrorKind.ConnectionLost);
        (EmitterClient client, FaultProxy proxy) = await rig.Rig.ConnectThroughProxyAsync();
        EmitterOutbox outbox = await rig.OpenAsync(client);
        for (int cut = 0; cut < 5; cut++)
        {
            long connections = proxy.AcceptedCount;
            proxy.CutAfter(bytes, direction);
            await rig.EnqueueAsync(outbox, "a", Numbers(cut * 400, 400));
            await Wait.UntilAsync(() => proxy.AcceptedCount > connections);
        }

        Assert.That((await rig.DrainedAsync(outbox)).Distinct(), Is.EqualTo(Numbers(0, 2000)));
    }

    [Test]
    public async Task A_frozen_link_is_reported_once_and_order_holds_through_the_timeouts()
    {
        var clock = new Clock();
        await using OutboxRig rig = await StartAsync();
        rig.Rig.Expect(EmitterErrorKind.Timeout);
        (EmitterClient client, FaultProxy proxy) = await rig.Rig.ConnectThroughProxyAsync(options => options with
        {
            TimeProvider = clock,
            KeepAliveTimeout = TimeSpan.FromDays(1),
        });
        using var sent = new SentCounter(proxy.Port);
        EmitterOutbox outbox = await rig.OpenAsync(client);

        proxy.Frozen = true;
        await rig.EnqueueAsync(outbox, "a", Numbers(0, 200));
        await clock.AdvanceUntilAsync(() => rig.Errors.Count > 0 && sent.Count > 100, TimeSpan.FromSeconds(2));
        EmitterException late = await Wait.FailureAsync(() => outbox.WaitUntilDrainedAsync(TimeSpan.Zero));
        Assert.That(rig.Errors.Items.Select(error => error.Kind), Is.EqualTo([EmitterErrorKind.Timeout]));
        proxy.Frozen = false;
        await clock.AdvanceUntilAsync(() => outbox.Counts.Pending == 0, TimeSpan.FromMilliseconds(20));

        Assert.That(late.Message, Does.Contain("200 pending").And.Contain("did not answer"));
        Assert.That((await rig.DeliveredAsync()).Distinct(), Is.EqualTo(Numbers(0, 200)));
    }

    [Test]
    public async Task A_batch_may_take_longer_than_the_timeout_while_the_link_makes_progress()
    {
        var clock = new Clock();
        await using OutboxRig rig = await StartAsync();
        (EmitterClient client, FaultProxy proxy) =
            await rig.Rig.ConnectThroughProxyAsync(options => options with { TimeProvider = clock });
        EmitterOutbox outbox = await rig.OpenAsync(client);
        proxy.BytesPerSecondToBroker = 1000;
        await rig.EnqueueAsync(outbox, "a", Numbers(0, 20));

        // A fifth of the timeout passes after each answer.
        await Wait.UntilAsync(() =>
        {
            if (client.Core.Connection.Queue.SinceProgress == TimeSpan.Zero)
                clock.Advance(client.Options.OperationTimeout / 5);
            return outbox.Counts.Pending == 0;
        });

        Assert.That(await rig.DrainedAsync(outbox), Is.EqualTo(Numbers(0, 20)));
    }

    [Test]
    public async Task The_drain_waits_out_a_disconnect_and_the_file_outlives_the_client()
    {
        await using OutboxRig rig = await StartAsync();
        EmitterClient client = await rig.Rig.ConnectAsync();
        EmitterOutbox outbox = await rig.OpenAsync(client);

        await client.DisconnectAsync();
        await rig.EnqueueAsync(outbox, "a", "disconnected");
        EmitterException late = await Wait.FailureAsync(() => outbox.WaitUntilDrainedAsync(TimeSpan.Zero));
        await client.ConnectAsync();
        await outbox.WaitUntilDrainedAsync();
        await client.DisposeAsync();
        await rig.EnqueueAsync(outbox, "a", "disposed");
        EmitterException never = await Wait.FailureAsync(() => outbox.WaitUntilDrainedAsync(Timeout.InfiniteTimeSpan));
        await outbox.DisposeAsync();

        Assert.That((late.Kind, never.Kind), Is.EqualTo((EmitterErrorKind.Timeout, EmitterErrorKind.NotConnected)));
        Assert.That(late.Message, Does.Contain("Disconnected"));
        await Wait.FailureAsync<ObjectDisposedException>(() => rig.OpenAsync(client));
        Assert.That(
            await rig.DrainedAsync(await rig.OpenAsync(rig.Rig.Admin)), Is.EqualTo(["disconnected", "disposed"]));
    }

    [Test]
    public async Task Disposing_in_mid_drain_repeats_nothing()
    {
        await using OutboxRig rig = await StartAsync();
        (EmitterClient client, FaultProxy proxy) =
            await rig.Rig.ConnectThroughProxyAsync(options => options with { FlushTimeout = Wait.Limit });
        proxy.Delay = TimeSpan.FromMilliseconds(100);
        EmitterOutbox outbox = await rig.OpenAsync(client);
        await rig.EnqueueAsync(outbox, "a", Numbers(0, 1000));
        await rig.Got.WaitAsync(1);

        await outbox.DisposeAsync();

        await Wait.FailureAsync<ObjectDisposedException>(() => rig.EnqueueAsync(outbox, "a", "late"));
        Assert.That(await rig.DrainedAsync(await rig.OpenAsync(rig.Rig.Admin)), Is.EqualTo(Numbers(0, 1000)));
    }

    [Test]
    public async Task Disposing_on_a_frozen_link_ends_and_releases_those_who_wait()
    {
        await using OutboxRig rig = await StartAsync();
        (EmitterClient client, FaultProxy proxy) = await rig.Rig.ConnectThroughProxyAsync(
            options => options with { FlushTimeout = TimeSpan.FromMilliseconds(50) });
        EmitterOutbox outbox = await rig.OpenAsync(client);
        proxy.Frozen = true;
        await rig.EnqueueAsync(outbox, "a", "kept");
        Task waiting = outbox.WaitUntilDrainedAsync(Timeout.InfiniteTimeSpan);

        await outbox.DisposeAsync().AsTask().WaitAsync(Wait.Limit);

        await Wait.FailureAsync<ObjectDisposedException>(() => waiting);
        Assert.That((await rig.OpenAsync(rig.Rig.Create())).Counts.Pending, Is.EqualTo(1));
    }

    [Test]
    public async Task An_expired_message_is_not_sent_and_another_leaves_with_the_ttl_it_has_left()
    {
        FakeTimeProvider clock = new(DateTimeOffset.UtcNow), brokerClock = new(DateTimeOffset.UtcNow);
        await using OutboxRig rig = await StartAsync(new() { TimeProvider = brokerClock });
        rig.Rig.Expect(EmitterErrorKind.MessagesDropped);
        EmitterClient client = rig.Rig.Create(options => options with { TimeProvider = clock });
        EmitterOutbox outbox = await rig.OpenAsync(client);
        await outbox.EnqueueAsync(
            "main", rig.Rig.Root + "a", "short", new PublishOptions { Ttl = TimeSpan.FromSeconds(80) });
        await outbox.EnqueueAsync(
            "main", rig.Rig.Root + "a", "long", new PublishOptions { Ttl = TimeSpan.FromSeconds(100) });
        await outbox.EnqueueAsync("main", rig.Rig.Root + "a", "unstored", new PublishOptions { Ttl = TimeSpan.Zero });

        clock.Advance(TimeSpan.FromSeconds(80));
        await client.ConnectAsync();

        Assert.That(await rig.DrainedAsync(outbox), Is.EqualTo(["long", "unstored"]));
        Assert.That(outbox.Counts.Expired, Is.EqualTo(1));
        Assert.That((await rig.Errors.WaitAsync(1))[0].Message, Does.Contain("ttl"));
        brokerClock.Advance(TimeSpan.FromSeconds(18));
        Assert.That(await rig.Rig.Admin.GetHistoryAsync(rig.Rig.Key, rig.Rig.Root + "a").CountAsync(), Is.EqualTo(1));
        brokerClock.Advance(TimeSpan.FromSeconds(4));
        Assert.That(await rig.Rig.Admin.GetHistoryAsync(rig.Rig.Key, rig.Rig.Root + "a").CountAsync(), Is.Zero);
    }

    [Test]
    public async Task A_message_that_expires_during_an_outage_is_not_sent_by_the_client_afterwards()
    {
        var clock = new SkippingClock();
        await using OutboxRig rig = await StartAsync();
        rig.Rig.Expect(EmitterErrorKind.MessagesDropped);
        (EmitterClient client, FaultProxy proxy) =
            await rig.Rig.ConnectThroughProxyAsync(options => options with { TimeProvider = clock });
        EmitterOutbox outbox = await rig.OpenAsync(client);
        proxy.CutAfter(10, FaultDirection.ToBroker);
        proxy.Refusing = true;
        await outbox.EnqueueAsync(
            "main", rig.Rig.Root + "a", "stale", new PublishOptions { Ttl = TimeSpan.FromMinutes(5) });
        await client.ReachesAsync(ConnectionState.Reconnecting);
        await Wait.UntilAsync(() => client.Core.Connection.Queue.Bytes == 0, "the outbox takes the message back");

        clock.Skipped = TimeSpan.FromMinutes(6);
        await proxy.ComeBackAsync(client);

        Assert.That(await rig.DrainedAsync(outbox), Is.Empty);
        Assert.That(outbox.Counts.Expired, Is.EqualTo(1));
    }

    /// <summary>The date jumps, and timers run as usual.</summary>
    private sealed class SkippingClock : TimeProvider
    {
        public TimeSpan Skipped { get; set; }

        public override DateTimeOffset GetUtcNow() => base.GetUtcNow() + Skipped;
    }
}
