using Emitter.Testing;
using Emitter.Tests.Broker.Support;
using Emitter.Tests.Support;

namespace Emitter.Tests.Store;

[Parallelizable(ParallelScope.All)]
public class ReplayTests
{
    [Test]
    public async Task Each_new_handler_gets_the_retained_message_and_earlier_ones_do_not_get_it_again(
        [Values] BrokerDialect dialect, [Values(1, 60_000)] int size)
    {
        await using Rig rig = await Rig.StartAsync(dialect);
        rig.NeedsDefaultMatcher();
        string retained = new('r', size);
        await rig.PublishAsync("a/b", Rig.Retained, "older", retained);
        Messages first = new(), second = new(), wildcard = new();

        await rig.Admin.SubscribeAsync(rig.Key, rig.Root + "a", first.Add);
        await rig.Admin.SubscribeAsync(rig.Key, rig.Root + "a", second.Add);
        await rig.Admin.SubscribeAsync(rig.Key, rig.Root + "+/b", wildcard.Add);
        await rig.PublishAsync("a/b", retained, "end");

        foreach (Messages got in new[] { first, second, wildcard })
            Assert.That((await got.BeforeAsync("end")).Select(text => text == retained), Is.EqualTo([true, true]));
    }

    [Test]
    public async Task Last_zero_and_a_key_without_load_get_live_messages_only()
    {
        await using Rig rig = await Rig.StartAsync();
        await rig.PublishAsync("a", Rig.Retained, "retained");
        Messages optedOut = new(), unable = new();

        await rig.Admin.SubscribeAsync(rig.Key, rig.Root + "a", optedOut.Add, new SubscribeOptions { Last = 0 });
        await rig.Admin.SubscribeAsync(await rig.MakeKeyAsync(KeyAccess.Read), rig.Root + "a", unable.Add);
        await rig.PublishAsync("a", "end");

        Assert.That(await optedOut.BeforeAsync("end"), Is.Empty);
        Assert.That(await unable.BeforeAsync("end"), Is.Empty);
    }

    [Test]
    public async Task A_replay_is_whole_in_order_and_for_the_handler_that_asked()
    {
        await using Rig rig = await Rig.StartAsync();
        List<string> texts = Numbers.From(0, 400).ConvertAll(text => text.PadRight(1000));
        await rig.PublishAsync("a", Rig.Stored, texts);
        Messages bystander = new(), asker = new();
        await rig.Admin.SubscribeAsync(rig.Key, rig.Below, bystander.Add, new SubscribeOptions { Last = 0 });

        await rig.Admin.SubscribeAsync(
            rig.Key, rig.Root + "a", asker.Add, new SubscribeOptions { Last = 300, MaxQueueBytes = 10_000 });
        await rig.PublishAsync("a", "end");

        Assert.That((await asker.BeforeAsync("end")).SequenceEqual(texts[100..]), Is.True);
        Assert.That(await bystander.BeforeAsync("end"), Is.Empty);
    }

    [Test]
    public async Task Replay_and_live_messages_meet_without_a_gap_while_publishing_goes_on()
    {
        await using Rig rig = await Rig.StartAsync();
        EmitterClient client = await rig.ConnectAsync();
        Messages[] handlers = [new(), new(), new(), new()];
        int published = 0;
        foreach (Messages got in handlers)
        {
            Task subscribing = client.SubscribeAsync(
                rig.Key, rig.Root + "a", got.Add, new SubscribeOptions { Last = 1_000_000 });
            for (; !subscribing.IsCompleted; published += 20)
                await rig.PublishAsync("a", Rig.Stored, Numbers.From(published, 20));
            await subscribing;
        }
        await rig.PublishAsync("a", "end");

        // Only a message that the broker had stored but not yet delivered can come twice, and one publisher has one
        // such at most.
        foreach (Messages got in handlers)
        {
            List<string> texts = await got.BeforeAsync("end");
            Assert.That(texts.Distinct(), Is.EqualTo(Numbers.From(0, published)));
            Assert.That(texts, Has.Count.AtMost(published + 1));
        }
    }

    [Test]
    public async Task From_and_until_choose_the_replay([Values] BrokerDialect dialect)
    {
        var clock = new Clock();
        await using Rig rig = await Rig.StartLocalAsync(new() { TimeProvider = clock, Dialect = dialect });
        DateTimeOffset start = clock.GetUtcNow();
        foreach (string text in Numbers.From(0, 5))
        {
            await rig.PublishAsync("a", Rig.Stored, text);
            clock.Advance(TimeSpan.FromSeconds(10));
        }
        Messages got = new();

        var range = new SubscribeOptions { From = start.AddSeconds(10), Until = start.AddSeconds(30) };
        await rig.Admin.SubscribeAsync(rig.Key, rig.Root + "a", got.Add, range);
        await rig.PublishAsync("a", "end");

        Assert.That(await got.BeforeAsync("end"), Is.EqualTo(Numbers.From(1, 3)));
    }

    [Test]
    public async Task Without_the_history_request_a_replay_cut_short_is_reported()
    {
        await using Rig rig = await Rig.StartAsync(BrokerDialect.V30);
        await rig.PublishAsync("a", Rig.Stored, Numbers.From(0, 4).Select(text => text.PadRight(20_000)));
        Messages got = new();

        await rig.Admin.SubscribeAsync(rig.Key, rig.Root + "a", got.Add, new SubscribeOptions { Last = 4 });

        Assert.That(await got.WaitAsync(3), Has.Count.EqualTo(3));
        Assert.That((await rig.ExpectAsync(EmitterErrorKind.Incomplete)).Message, Does.Contain("64 KiB"));
    }

    [Test]
    public async Task A_replay_that_cannot_be_whole_fails_the_subscribe_and_leaves_nothing()
    {
        await using Rig rig = await Rig.StartAsync();
        await rig.PublishAsync("a", Rig.Stored, Numbers.From(0, 100));
        ChannelKey noLoad = await rig.MakeKeyAsync(KeyAccess.Read);
        Messages got = new();

        EmitterException refused = await Wait.FailureAsync(
            () => rig.Admin.SubscribeAsync(noLoad, rig.Root + "a", got.Add, new SubscribeOptions { Last = 5 }));
        EmitterException tooMuch = await Wait.FailureAsync(
            () => rig.Admin.SubscribeAsync(
                rig.Key, rig.Root + "a", got.Add, new SubscribeOptions { Last = 100, MaxReplayBytes = 1000 }));

        Assert.That(refused.Message, Does.Contain("Load permission"));
        Assert.That(tooMuch.Message, Does.Contain("MaxReplayBytes"));
        Assert.That(got.Items, Is.Empty);
        Assert.That((await rig.Admin.PresenceStatusAsync(rig.Key, rig.Root + "a")).Who, Is.Empty);
    }

    [Test]
    public async Task With_the_mqtt_matcher_a_replay_counts_only_what_the_subscription_matches()
    {
        await using Rig rig = await Rig.StartLocalAsync(
            new() { Matcher = BrokerMatcher.Mqtt }, options => options with { Matcher = Matcher.Mqtt });
        await rig.PublishAsync("a", Rig.Stored, "1", "2", "3");
        await rig.PublishAsync("a/b", Rig.Stored, "below", "below");
        Messages got = new();

        await rig.Admin.SubscribeAsync(rig.Key, rig.Root + "a", got.Add, new SubscribeOptions { Last = 2 });
        await rig.PublishAsync("a", "end");

        Assert.That(await got.BeforeAsync("end"), Is.EqualTo(["2", "3"]));
    }

    [Test]
    public async Task The_brokers_own_replay_does_not_swallow_an_equal_live_message_elsewhere()
    {
        await using var server = new ScriptedServer();
        await using EmitterClient client = await server.ConnectAsync();
        Messages got = new();
        Task first = client.SubscribeAsync(Rig.UnknownKey, "a", got.Add);
        await (await server.NextAsync()).AcknowledgeAsync();
        await first;
        await server.Peer.SendAsync(
            [.. WirePacket.Message("a/door/", "ring"), .. WirePacket.Message("a/big/", "retained")]);

        Task second = client.SubscribeAsync(Rig.UnknownKey, "a/big", _ => { });
        await (await server.NextAsync()).AcknowledgeAsync();
        await (await server.NextAsync()).ReplyAsync(""" "status":404 """);
        Heard fallback = await server.NextAsync();
        await fallback.SendAsync("a/door/", "ring");
        await fallback.SendAsync("a/big/", "retained");
        await fallback.AcknowledgeAsync();
        await second;
        await fallback.SendAsync("a/", "end");

        Assert.That(await got.BeforeAsync("end"), Is.EqualTo(["ring", "retained", "ring"]));
    }

    [Test]
    public async Task A_live_message_that_equals_a_replayed_one_arrives()
    {
        await using Rig rig = await Rig.StartAsync();
        await Task.WhenAll(Numbers.From(0, 20).Select(door => rig.PublishAsync($"door/{door}", Rig.Stored, "open")));
        Messages got = new();
        await rig.Admin.SubscribeAsync(rig.Key, rig.Root + "door/+", got.Add, new SubscribeOptions { Last = 100 });

        await rig.PublishAsync("door/19", "open", "end");

        Assert.That(await got.BeforeAsync("end"), Has.Count.EqualTo(21));
    }
}
