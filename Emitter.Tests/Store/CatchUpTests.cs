using Emitter.Testing;
using Emitter.Tests.Support;

namespace Emitter.Tests.Store;

[Parallelizable(ParallelScope.All)]
public class CatchUpTests
{
    private static readonly SubscribeOptions CatchUp = new() { CatchUp = true };

    [Test]
    public async Task Missed_messages_come_in_order_before_live_ones_whatever_the_clocks_say(
        [Values(BrokerDialect.Current, BrokerDialect.V31)] BrokerDialect dialect, [Values(-400, 400)] int days)
    {
        var brokerClock = new Microsoft.Extensions.Time.Testing.FakeTimeProvider(DateTimeOffset.UtcNow.AddDays(days));
        await using Rig rig = await Rig.StartLocalAsync(new() { Dialect = dialect, TimeProvider = brokerClock });
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync();
        await rig.PublishAsync("a", Rig.Stored, "from before");
        Messages got = new();
        await client.SubscribeAsync(rig.Key, rig.Root + "a", got.Add, CatchUp with { Last = 0 });

        for (int first = 0; first < 9000; first += 3000)
        {
            await rig.PublishAsync("a", Rig.Stored, Numbers.From(first, 1500));
            await proxy.OutageAsync(
                client, () => rig.PublishAsync("a/sub", Rig.Stored, Numbers.From(first + 1500, 1000)));
            await rig.PublishAsync("a", Rig.Stored, Numbers.From(first + 2500, 500));
        }
        await rig.PublishAsync("a", Rig.Stored, "end");

        Assert.That(await got.BeforeAsync("end"), Is.EqualTo(Numbers.From(0, 9000)));
    }

    [Test]
    public async Task Equal_payloads_are_counted_and_none_is_lost([Values(3, 1500)] int before)
    {
        await using Rig rig = await Rig.StartOnLoopbackAsync();
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync();
        Messages got = new();
        await client.SubscribeAsync(rig.Key, rig.Root + "a", got.Add, CatchUp);
        await rig.PublishAsync("a", Rig.Stored, Enumerable.Repeat("beat", before));
        await got.WaitAsync(before);

        await proxy.OutageAsync(client, () => rig.PublishAsync("a", Rig.Stored, Enumerable.Repeat("beat", 5)));
        await rig.PublishAsync("a", Rig.Stored, "beat", "beat", "end");

        Assert.That(await got.BeforeAsync("end"), Has.Count.GreaterThanOrEqualTo(before + 7));
    }

    [Test]
    public async Task A_message_that_has_expired_since_its_delivery_does_not_hide_an_equal_one()
    {
        var brokerClock = new Clock();
        await using Rig rig = await Rig.StartLocalAsync(new() { TimeProvider = brokerClock });
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync();
        Messages got = new();
        await client.SubscribeAsync(rig.Key, rig.Root + "a", got.Add, CatchUp);
        await rig.PublishAsync("a", Rig.Confirmed with { Ttl = TimeSpan.FromSeconds(20) }, "beat");
        await got.WaitAsync(1);

        await proxy.OutageAsync(client, () =>
        {
            brokerClock.Advance(TimeSpan.FromSeconds(30));
            return rig.PublishAsync("a", Rig.Stored, "beat", "end");
        });

        Assert.That(await got.BeforeAsync("end"), Is.EqualTo(["beat", "beat"]));
    }

    [Test]
    public async Task Messages_that_went_with_a_restart_do_not_hide_equal_new_ones()
    {
        var stopped = new Clock();
        await using Rig rig = await Rig.StartLocalAsync();
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync(
            options => options with { TimeProvider = stopped });
        await rig.PublishAsync("a/0", Rig.Stored, "seen");
        Messages got = new();
        await client.SubscribeAsync(rig.Key, rig.Root + "a", got.Add, CatchUp);
        Task ReportAsync() =>
            Task.WhenAll(Numbers.From(1, 5).Select(n => rig.PublishAsync($"a/{n}", Rig.Stored, "ok")));
        await rig.PublishAsync("a/0", Rig.Stored, "first");
        await got.WaitAsync(2);
        await client.GetConnectionInfoAsync();
        await ReportAsync();
        await got.WaitAsync(7);

        await proxy.GoDownAsync(client);
        await rig.Broker.RestartAsync(keepStore: false);
        await ReportAsync();
        await rig.PublishAsync("a/0", Rig.Stored, "end");
        await proxy.ComeBackAsync(client, stopped);

        Assert.That(await got.BeforeAsync("end"), Has.Exactly(10).EqualTo("ok"));
    }

    [Test]
    public async Task An_unstored_message_and_an_equal_stored_one_both_arrive([Values] bool unstoredComesFirst)
    {
        await using Rig rig = await Rig.StartOnLoopbackAsync();
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync();
        Messages got = new();
        await client.SubscribeAsync(rig.Key, rig.Root + "a", got.Add, CatchUp);
        await rig.PublishAsync("a", unstoredComesFirst ? ["on"] : []);
        await got.WaitAsync(unstoredComesFirst ? 1 : 0);

        await proxy.OutageAsync(client, () => rig.PublishAsync("a", Rig.Stored, "on"));
        await rig.PublishAsync("a", unstoredComesFirst ? ["end"] : ["on", "end"]);

        Assert.That(await got.BeforeAsync("end"), Is.EqualTo(["on", "on"]));
    }

    [Test]
    public async Task Readings_that_repeat_earlier_ones_all_arrive([Values] bool firstOnesAreStored)
    {
        var clock = new Clock();
        await using Rig rig = await Rig.StartLocalAsync(new() { TimeProvider = clock, FlushRate = int.MaxValue });
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync(
            options => options with { TimeProvider = clock, BrokerFlushRate = 0 });
        Messages got = new();
        await client.SubscribeAsync(rig.Key, rig.Root + "a", got.Add, CatchUp);
        proxy.Delay = TimeSpan.FromMilliseconds(10);
        foreach (string reading in Numbers.From(0, 70))
        {
            await rig.PublishAsync("a", firstOnesAreStored ? Rig.Stored : Rig.Confirmed, reading);
            await got.WaitAsync(message => message.Text == reading);
            clock.Advance(TimeSpan.FromMilliseconds(100));
        }

        await proxy.GoDownAsync(client);
        await rig.PublishAsync("a", Rig.Stored, [.. Numbers.From(0, 70), "end"]);
        await proxy.ComeBackAsync(client, clock);

        Assert.That((await got.BeforeAsync("end")).Skip(70).TakeLast(70), Is.EqualTo(Numbers.From(0, 70)));
    }

    [Test]
    public async Task The_clients_own_messages_without_echo_are_not_caught_up([Values] bool catchesUp)
    {
        await using Rig rig = await Rig.StartOnLoopbackAsync();
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync();
        PublishOptions silent = Rig.Stored with { Echo = false };
        Messages got = new();
        await client.SubscribeAsync(rig.Key, rig.Root + "a", got.Add, new SubscribeOptions { CatchUp = catchesUp });
        await client.PublishAsync(rig.Key, rig.Root + "a", "before", silent);
        await proxy.OutageAsync(client);
        Task queued = null;
        await proxy.OutageAsync(client, () =>
        {
            queued = client.PublishAsync(rig.Key, rig.Root + "a", "queued", silent).AsTask();
            return Task.CompletedTask;
        });
        await queued;

        await proxy.OutageAsync(client);
        await rig.PublishAsync("a", "end");

        Assert.That(await got.BeforeAsync("end"), Is.Empty);
    }

    [Test]
    public async Task A_renewed_key_does_not_bring_a_long_run_again()
    {
        var clock = new Clock();
        await using Rig rig = await Rig.StartLocalAsync(new() { TimeProvider = clock, FlushRate = int.MaxValue });
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync(
            options => options with { TimeProvider = clock, BrokerFlushRate = 0 });
        var key = ChannelKey.FromProvider(async _ => await rig.MakeKeyAsync(ttl: TimeSpan.FromSeconds(3)));
        Messages got = new();
        await client.SubscribeAsync(key, rig.Root + "a", got.Add, CatchUp with { MaxReplayBytes = 100_000 });
        for (int second = 0; second < 30; second++)
        {
            await rig.PublishAsync("a", Rig.Stored, Numbers.From(second * 500, 500));
            await got.WaitAsync((second + 1) * 500);
            clock.Advance(TimeSpan.FromSeconds(1));
        }

        await proxy.GoDownAsync(client);
        await rig.PublishAsync("a", Rig.Stored, "end");
        await proxy.ComeBackAsync(client, clock);

        Assert.That(await got.BeforeAsync("end"), Is.EqualTo(Numbers.From(0, 15_000)));
    }

    [Test]
    public async Task A_restart_within_a_second_loses_nothing([Values] bool catchesUp)
    {
        await using Rig rig = await Rig.StartLocalAsync(new() { TimeProvider = new Clock() });
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync();
        await rig.PublishAsync("other", Numbers.From(0, 100));
        Messages got = new();
        await client.SubscribeAsync(rig.Key, rig.Root + "a", got.Add, new SubscribeOptions { CatchUp = catchesUp });
        await rig.PublishAsync("a", Rig.Stored, Numbers.From(0, 10));
        await got.WaitAsync(10);

        await proxy.OutageAsync(client, async () =>
        {
            await rig.Broker.RestartAsync();
            await rig.PublishAsync("a", Rig.Stored, Numbers.From(10, 10));
        });

        Assert.That(await got.BeforeAsync("19"), Is.EqualTo(Numbers.From(0, catchesUp ? 19 : 10)));
    }

    [Test]
    public async Task A_message_too_large_for_history_arrives_live_and_is_reported_when_missed()
    {
        await using Rig rig = await Rig.StartOnLoopbackAsync();
        rig.NeedsBinaryHistory();
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync();
        Messages got = new();
        await client.SubscribeAsync(rig.Key, rig.Root + "a", got.Add, CatchUp);
        await rig.PublishAsync("a", Rig.Stored, new string('l', 60_000));
        await got.WaitAsync(1);

        await proxy.OutageAsync(
            client, () => rig.PublishAsync("a", Rig.Stored, "before", new string('m', 60_000), "after"));

        Assert.That((await got.BeforeAsync("after")).Select(text => text[..6]), Is.EqualTo(["llllll", "before"]));
        Assert.That((await rig.ExpectAsync(EmitterErrorKind.Incomplete)).Message, Does.Contain("too large"));
    }

    [Test]
    public async Task With_a_wildcard_as_the_first_level_it_says_so_and_goes_on_live([Values] bool catchesUp)
    {
        await using Rig rig = await Rig.StartAsync();
        string level = rig.Root.TrimEnd('/');
        Messages got = new();

        await rig.Admin.SubscribeAsync(
            await rig.MakeKeyAsync(target: "#"), $"+/{level}-temp", got.Add, catchesUp ? CatchUp : new() { Last = 5 });
        await rig.PublishAsync($"{level}-temp", "live");

        Assert.That((await rig.ExpectAsync(EmitterErrorKind.Incomplete)).Message, Does.Contain("first level"));
        Assert.That(await got.BeforeAsync("live"), Is.Empty);
    }

    [Test]
    public async Task A_drain_during_a_catch_up_finishes_it()
    {
        await using Rig rig = await Rig.StartOnLoopbackAsync();
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync();
        Messages got = new();
        Subscription subscription = await client.SubscribeAsync(rig.Key, rig.Root + "a", got.Add, CatchUp);

        await proxy.OutageAsync(client, () => rig.PublishAsync("a", Rig.Stored, Numbers.From(0, 2000)));
        await rig.PublishAsync("a", "2000");
        await subscription.DrainAsync().WaitAsync(Wait.Limit);

        Assert.That(got.Texts, Is.EqualTo(Numbers.From(0, 2001)));
    }

    [Test]
    public async Task A_key_that_cannot_load_fails_the_subscribe()
    {
        await using Rig rig = await Rig.StartAsync();
        ChannelKey key = await rig.MakeKeyAsync(KeyAccess.Read);
        Assert.That((await Wait.FailureAsync(() => rig.Admin.SubscribeAsync(key, rig.Root, _ => { }, CatchUp))).Message,
            Does.Contain("Load permission"));
    }

    [Test]
    public async Task Beyond_its_limit_it_delivers_the_newest_and_says_so()
    {
        await using Rig rig = await Rig.StartOnLoopbackAsync();
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync();
        Messages got = new();
        await client.SubscribeAsync(
            rig.Key, rig.Root, got.Add, CatchUp with { MaxReplayBytes = 10 * (3 + rig.Root.Length + 96) });

        await proxy.OutageAsync(client, () => rig.PublishAsync("", Rig.Stored, Numbers.From(100, 100)));
        EmitterException gap = await rig.ExpectAsync(EmitterErrorKind.Incomplete);
        await rig.PublishAsync("", "end");

        Assert.That(await got.BeforeAsync("end"), Is.EqualTo(Numbers.From(190, 10)));
        Assert.That(gap.Message, Does.Contain("may have missed").And.Contain("MaxReplayBytes"));
    }

    [Test]
    public async Task Without_the_history_request_it_says_so_at_once_and_after_each_outage()
    {
        await using Rig rig = await Rig.StartLocalAsync(new() { Dialect = BrokerDialect.V30 });
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync();
        Messages got = new();
        await client.SubscribeAsync(rig.Key, rig.Below, got.Add, CatchUp);
        await rig.ExpectAsync(EmitterErrorKind.Incomplete);

        await proxy.OutageAsync(client, () => rig.PublishAsync("a", Rig.Stored, "missed", "last"));
        await got.WaitAsync(1);

        Assert.That((await rig.Errors.WaitAsync(2)).Select(error => error.Status), Is.EqualTo([404, 404]));
        Assert.That(got.Texts, Is.EqualTo(["last"]));
    }

    [Test]
    public async Task Repeated_catch_ups_cannot_grow_a_stuck_handlers_queue_without_bound()
    {
        await using Rig rig = await Rig.StartOnLoopbackAsync();
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync();
        Subscription<Message> unread = await client.SubscribeAsync(
            rig.Key, rig.Root, CatchUp with { MaxQueueBytes = 10_000, MaxReplayBytes = 100_000 });
        int weight = 1000 + rig.Root.Length + 96;

        for (int sent = 50; sent <= 300; sent += 50)
        {
            await proxy.OutageAsync(client, () =>
                rig.PublishAsync("", Rig.Stored, Numbers.From(sent, 50).Select(text => text.PadLeft(1000))));
            await Wait.UntilAsync(() => (unread.Listener.Mailbox.Bytes / weight) + unread.DroppedCount == sent);
        }

        Assert.That(unread.Listener.Mailbox.Bytes, Is.LessThanOrEqualTo(210_000));
        await rig.ExpectAsync(EmitterErrorKind.MessagesDropped);
    }

    [Test]
    public async Task A_catch_up_gets_through_on_a_link_that_never_lasts_long_enough_for_all_of_it()
    {
        await using Rig rig = await Rig.StartOnLoopbackAsync();
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync();
        Messages got = new();
        await client.SubscribeAsync(rig.Key, rig.Below, got.Add, CatchUp);
        List<string> texts = Numbers.From(0, 1000).ConvertAll(text => text.PadLeft(1000));
        await proxy.GoDownAsync(client);
        await rig.PublishAsync("a", Rig.Stored, texts);

        for (int connection = 0; connection < 20 && got.Count < texts.Count; connection++)
        {
            proxy.CutAfter(300_000, FaultDirection.ToClient);
            long before = proxy.BytesToClient;
            proxy.Refusing = false;
            await Wait.UntilAsync(() => proxy.BytesToClient - before >= 300_000 || got.Count == texts.Count);
        }

        Assert.That(got.Texts.SequenceEqual(texts), Is.True);
    }
}
