using Emitter.Testing;
using Emitter.Tests.Broker.Support;
using Emitter.Tests.Support;

namespace Emitter.Tests.Resilience;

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
            await proxy.OutageAsync(client, () => rig.PublishAsync("a/sub", Rig.Stored, Numbers.From(first + 1500, 1000)));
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
        Clock clock = new(), brokerClock = new();
        await using Rig rig = await Rig.StartLocalAsync(new() { TimeProvider = brokerClock });
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync(options => options with { TimeProvider = clock });
        Messages got = new();
        Subscription subscription = await client.SubscribeAsync(rig.Key, rig.Root + "a", got.Add, CatchUp);
        await rig.PublishAsync("a", Rig.Confirmed with { Ttl = TimeSpan.FromSeconds(20) }, "beat");
        await clock.AdvanceUntilAsync(
            () => ((Subscribing.MessageListener)subscription.Listener).Gate.Cursor is not null, TimeSpan.FromMilliseconds(200));

        await proxy.GoDownAsync(client);
        brokerClock.Advance(TimeSpan.FromSeconds(30));
        await rig.PublishAsync("a", Rig.Stored, "beat", "end");
        proxy.Refusing = false;
        await clock.AdvanceUntilAsync(() => client.State == ConnectionState.Connected, TimeSpan.FromMilliseconds(5));

        Assert.That(await got.BeforeAsync("end"), Is.EqualTo(["beat", "beat"]));
    }

    [Test]
    public async Task The_late_live_copy_of_a_caught_up_message_is_dropped_but_an_equal_new_one_is_not([Values] bool isStoredAgain)
    {
        await using var server = new ScriptedServer();
        string[] store = [];
        server.Script = async heard =>
        {
            bool isFirstPage = heard.Topic.StartsWith("emitter/history/", StringComparison.Ordinal) && !heard.Text.Contains("startFromID");
            await (heard.Topic.StartsWith("emitter/", StringComparison.Ordinal)
                ? heard.ReplyAsync($"\"messages\":[{string.Join(',', isFirstPage ? store : [])}]")
                : heard.AcknowledgeAsync());
            return true;
        };
        static string Stored(byte countdown) =>
            $$"""{"id":"{{Convert.ToBase64String([.. new byte[11], countdown])}}","topic":"a/","payload":"x"}""";
        await using EmitterClient client = await server.ConnectAsync();
        Messages got = new();
        await client.SubscribeAsync(Rig.UnknownKey, "a", async message =>
        {
            got.Add(message);
            if (got.Count > 1)
                return;
            store = isStoredAgain ? [Stored(9), Stored(8)] : store;
            await server.Peer.SendAsync([.. WirePacket.Message("a/", "x"), .. WirePacket.Message("a/", "end")]);
        }, CatchUp);

        store = [Stored(9)];
        server.Peer.Dispose();

        Assert.That(await got.BeforeAsync("end"), Has.Count.EqualTo(isStoredAgain ? 2 : 1));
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
        await client.SubscribeAsync(rig.Key, rig.Root, got.Add, CatchUp with { MaxReplayBytes = 10 * (3 + rig.Root.Length + 96) });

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
        await client.SubscribeAsync(rig.Key, rig.Root, got.Add, CatchUp);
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
            await proxy.OutageAsync(client, () => rig.PublishAsync("", Rig.Stored, Numbers.From(sent, 50).Select(text => text.PadLeft(1000))));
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
        await client.SubscribeAsync(rig.Key, rig.Root, got.Add, CatchUp);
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
