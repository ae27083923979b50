using Emitter.Tests.Support;

namespace Emitter.Tests.Telemetry;

/// <summary>A listener makes every client in the process allocate, so nothing runs beside these.</summary>
[NonParallelizable]
public class MetricsTests
{
    private const string Sent = "messaging.client.sent.messages";
    private const string Consumed = "messaging.client.consumed.messages";
    private const string Duration = "messaging.client.operation.duration";
    private const string Dropped = "emitter.client.dropped.messages";
    private const string QueueSize = "emitter.client.queue.size";
    private const string Reconnects = "emitter.client.reconnects";

    [Test]
    public async Task Messages_are_counted_once_each_and_requests_and_presence_events_are_not()
    {
        await using Observed seen = await Observed.StartAsync();
        Rig rig = seen.Rig;
        EmitterClient client = seen.Client;
        Messages got = new();
        await client.PresenceSubscribeAsync(rig.Key, rig.Root + "in", _ => { });
        await client.SubscribeAsync(rig.Key, rig.Root + "in/#", got.Add);
        await client.SubscribeAsync(rig.Key, rig.Root + "in/deep", got.Add);

        for (int i = 0; i < 100; i++)
            await client.PublishAsync(rig.Key, rig.Root + "out", "x");
        await client.PublishAsync(rig.Key, rig.Root + "out", "x", Rig.Confirmed);
        await rig.PublishAsync("in/deep", "1", "2", "3");
        await got.WaitAsync(6);
        await client.DisposeAsync();

        Assert.That(seen.Total(Sent), Is.EqualTo(101));
        Assert.That(seen.Total(Consumed), Is.EqualTo(3));
        Assert.That(seen.Total(Dropped) + seen.Total(Reconnects), Is.Zero);
    }

    [Test]
    public async Task Durations_are_in_seconds_by_operation_and_outcome()
    {
        await using Observed seen = await Observed.StartAsync();
        seen.Proxy.Delay = TimeSpan.FromMilliseconds(50);

        await seen.Client.GetConnectionInfoAsync();
        await Wait.FailureAsync(() => seen.Client.PublishAsync(Rig.UnknownKey, seen.Rig.Root + "a", "x").AsTask());

        Series me = seen.Collect().Single(series => series.Name == Duration && series.Tags.ContainsValue("me"));
        Assert.That((me.Value, me.Unit, me.Tags.ContainsKey("error.type")), Is.EqualTo((1L, "s", false)));
        Assert.That(me.Sum, Is.InRange(0.05, Wait.Limit.TotalSeconds));
        Assert.That(seen.Total(Duration, "send", "Refused"), Is.EqualTo(1));
    }

    [Test]
    public async Task Only_a_restored_connection_counts_as_a_reconnect()
    {
        await using Observed seen = await Observed.StartAsync();

        await seen.Proxy.OutageAsync(seen.Client);
        await seen.Proxy.OutageAsync(seen.Client);
        await seen.Client.DisconnectAsync();
        await seen.Client.ConnectAsync();

        Assert.That(seen.Total(Reconnects), Is.EqualTo(2));
    }

    [Test]
    public async Task The_send_queue_is_measured_and_what_a_stop_discards_is_counted()
    {
        await using Observed seen = await Observed.StartAsync(options => options with { FlushTimeout = TimeSpan.Zero });
        seen.Rig.Expect(EmitterErrorKind.MessagesDropped);
        await seen.Proxy.GoDownAsync(seen.Client);

        for (int i = 0; i < 5; i++)
            await seen.Client.PublishAsync(seen.Rig.Key, seen.Rig.Root + "a", new byte[1000]);
        Assert.That(seen.Total(QueueSize, "send"), Is.InRange(5000, 5500));
        await seen.Client.DisposeAsync();

        Assert.That((seen.Total(Dropped, "send"), seen.Total(Dropped, "receive"), seen.Total(Sent)),
            Is.EqualTo((5L, 0L, 0L)));
        Assert.That(seen.Total(QueueSize), Is.Zero, "a disposed client's last size must not linger");
    }

    [Test]
    public async Task Clients_of_one_broker_add_up()
    {
        await using Observed seen = await Observed.StartAsync();
        EmitterClient other = await seen.Rig.ConnectAsync(
            options => options with { Endpoints = [seen.Proxy.Endpoint] });
        await seen.Proxy.GoDownAsync(seen.Client);
        await other.ReachesAsync(ConnectionState.Reconnecting);

        await seen.Client.PublishAsync(seen.Rig.Key, seen.Rig.Root + "a", new byte[1000]);
        await other.PublishAsync(seen.Rig.Key, seen.Rig.Root + "a", new byte[2000]);

        Assert.That(seen.Total(QueueSize, "send"), Is.InRange(3000, 3200));
        await seen.Proxy.ComeBackAsync(other);
        await Wait.UntilAsync(() => seen.Total(Sent) == 2 && seen.Total(QueueSize) == 0);
    }

    [Test]
    public async Task A_receive_queue_is_measured_and_its_drops_are_counted()
    {
        await using Observed seen = await Observed.StartAsync();
        seen.Rig.Expect(EmitterErrorKind.MessagesDropped);
        Subscription<Message> unread = await seen.Client.SubscribeAsync(
            seen.Rig.Key, seen.Rig.Root + "a", new SubscribeOptions { MaxQueueBytes = 3500 });

        await seen.Rig.PublishAsync("a", Enumerable.Repeat(new string('x', 1000), 10));
        await Wait.UntilAsync(() => seen.Total(Consumed) == 10);

        Assert.That((seen.Total(Dropped, "receive"), unread.DroppedCount), Is.EqualTo((7L, 7L)));
        Assert.That(seen.Total(QueueSize, "receive"), Is.InRange(3000, 3500));
    }

    [Test]
    public async Task Instruments_have_the_documented_units_and_tags()
    {
        await using Observed seen = await Observed.StartAsync();
        seen.Rig.Expect(EmitterErrorKind.MessagesDropped);
        await seen.Proxy.OutageAsync(seen.Client);
        await seen.Client.SubscribeAsync(
            seen.Rig.Key, seen.Rig.Root + "a", new SubscribeOptions { MaxQueueBytes = 1500 });
        for (int i = 0; i < 2; i++)
            await seen.Client.PublishAsync(seen.Rig.Key, seen.Rig.Root + "a", new byte[1000]);
        await Wait.UntilAsync(() => seen.Total(Consumed) == 2 && seen.Total(Sent) == 2);

        string[] common = ["messaging.system", "server.address", "server.port"];
        List<Series> all = seen.Collect();
        Assert.That(all.Select(series => (series.Tags[common[0]], series.Tags[common[1]])),
            Is.All.EqualTo(("emitter", "127.0.0.1")));
        string Describe(Series series)
        {
            IEnumerable<string> tags = series.Tags.ExceptBy(common, tag => tag.Key).Select(
                tag => $"{tag.Key}={tag.Value}");
            return string.Join(' ', [series.Name, series.Unit, .. tags.Order()]);
        }
        Assert.That(all.Select(Describe), Is.EquivalentTo(
            [
                $"{Sent} {{message}} messaging.operation.name=send",
                $"{Consumed} {{message}} messaging.operation.name=receive",
                $"{Duration} s messaging.operation.name=send messaging.operation.type=send",
                $"{Duration} s messaging.operation.name=subscribe",
                $"{Dropped} {{message}} emitter.queue=receive",
                $"{QueueSize} By emitter.queue=receive",
                $"{QueueSize} By emitter.queue=send",
                $"{Reconnects} {{reconnect}}",
            ]));
    }
}
