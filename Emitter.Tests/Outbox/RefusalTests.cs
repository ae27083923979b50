using Emitter.Outbox;
using Emitter.Testing;
using Emitter.Tests.Support;
using Microsoft.Extensions.Time.Testing;
using static Emitter.Tests.Outbox.OutboxRig;

namespace Emitter.Tests.Outbox;

[Parallelizable(ParallelScope.All)]
public class RefusalTests
{
    // Each letter is a message: g goes to a channel that the key covers, b to one that it does not, and d to a
    // different such channel each time.
    [TestCase("gbg", 1)]
    [TestCase("bg", 1)]
    [TestCase("bgbgbgbgbg", 1)]
    [TestCase("bg", 300)]
    [TestCase("dg", 300)]
    [TestCase("gdbgg", 100)]
    public async Task Messages_that_the_key_does_not_cover_are_set_aside_and_the_rest_arrive_once_and_in_order(
        string pattern, int runLength)
    {
        await using OutboxRig rig = await StartRefusingAsync();
        EmitterClient client = rig.Rig.Create();
        EmitterOutbox outbox = await rig.OpenAsync(client, await rig.MakeKeyForAsync("g"));
        (char Kind, string Text)[] messages =
            [.. pattern.SelectMany(kind => Enumerable.Repeat(kind, runLength)).Select((kind, i) => (kind, $"{i}"))];
        await Task.WhenAll(messages.Select(
            each => rig.EnqueueAsync(outbox, each.Kind == 'd' ? $"d{each.Text}" : $"{each.Kind}", each.Text)));

        await client.ConnectAsync();

        Assert.That(await rig.DrainedAsync(outbox),
            Is.EqualTo(messages.Where(each => each.Kind == 'g').Select(each => each.Text)));
        List<SetAsideMessage> aside = await outbox.GetSetAsideAsync().ToListAsync();
        Assert.That(aside.Select(each => each.Text),
            Is.EqualTo(messages.Where(each => each.Kind != 'g').Select(each => each.Text)));
        Assert.That(aside.Select(each => each.Reason), Is.All.EqualTo(SetAsideReason.Refused));
        Assert.That(outbox.HeldKeys, Is.Empty);
    }

    [TestCase(false)]
    [TestCase(true)]
    public async Task A_lone_refused_message_stays_pending_until_a_later_one_shows_that_the_key_is_alive(bool renewable)
    {
        await using OutboxRig rig = await StartRefusingAsync();
        ChannelKey key = renewable
            ? ChannelKey.FromProvider(async _ => await rig.MakeKeyForAsync("good"))
            : await rig.MakeKeyForAsync("good");

        // No retry falls due, so it is the enqueue that moves things on.
        EmitterOutbox outbox = await rig.OpenAsync(
            await rig.Rig.ConnectAsync(),
            key,
            options => options with { RetryDelay = TimeSpan.FromHours(1), MaxRetryDelay = TimeSpan.FromHours(1) });
        await rig.EnqueueAsync(outbox, "bad", "lone");
        EmitterException held = (await rig.Errors.WaitAsync(1))[0];
        Assert.That((held.Status, outbox.Counts.Pending, outbox.Counts.SetAside), Is.EqualTo((401, 1, 0)));
        Assert.That(outbox.HeldKeys, Is.EqualTo(["main"]));

        await rig.EnqueueAsync(outbox, "good", "later");

        Assert.That(await rig.DrainedAsync(outbox), Is.EqualTo(["later"]));
        SetAsideMessage aside = await outbox.GetSetAsideAsync().SingleAsync();
        Assert.That((aside.KeyName, aside.Channel, aside.Text), Is.EqualTo(("main", rig.Rig.Root + "bad/", "lone")));
        Assert.That(aside.Detail, Does.Contain("401"));
        await rig.Errors.WaitAsync(error => error.Message.Contains("aside", StringComparison.Ordinal));
    }

    [Test]
    public async Task A_key_that_expires_sets_nothing_aside_and_holds_up_no_other_key()
    {
        var clock = new FakeTimeProvider(DateTimeOffset.UtcNow);
        await using OutboxRig rig = await StartRefusingAsync(new() { TimeProvider = clock });
        EmitterClient client = await rig.Rig.ConnectAsync();
        EmitterOutbox outbox = await rig.OpenAsync(client, new Dictionary<string, ChannelKey>
        {
            ["main"] = await rig.MakeKeyForAsync("#", TimeSpan.FromSeconds(10)),
            ["other"] = rig.Rig.Key,
        });
        await rig.EnqueueAsync(outbox, "a", "in time");
        await outbox.WaitUntilDrainedAsync();

        clock.Advance(TimeSpan.FromSeconds(20));
        await Task.WhenAll(Numbers(0, 1000).Select((text, i) => rig.EnqueueAsync(outbox, $"c{i % 7}", text)));
        await outbox.EnqueueAsync("other", rig.Rig.Root + "a", "other");
        await Wait.UntilAsync(() => outbox.Counts.Delivered == 2 && outbox.HeldKeys.Count == 1);
        using var retried = new SentCounter(rig.Rig.Broker.Port);
        await Wait.UntilAsync(() => retried.Count > 3 * 7, "each channel is tried a few times more");
        EmitterException late = await Wait.FailureAsync(() => outbox.WaitUntilDrainedAsync(TimeSpan.Zero));
        await outbox.DisposeAsync();

        Assert.That(late.Message, Does.Contain("'main'").And.Contain("401"));
        Assert.That((outbox.Counts.Pending, outbox.Counts.SetAside), Is.EqualTo((1000, 0)));
        Assert.That(await rig.Errors.WaitAsync(1), Has.Count.EqualTo(1));
        Assert.That(
            await rig.DrainedAsync(await rig.OpenAsync(client)), Is.EqualTo(["in time", "other", .. Numbers(0, 1000)]));
    }

    [Test]
    public async Task A_dead_key_is_tried_again_only_when_its_delay_has_passed()
    {
        var clock = new Clock();
        await using OutboxRig rig = await StartRefusingAsync();
        int asked = 0;
        ChannelKey key =
            ChannelKey.FromProvider(_ => new(Interlocked.Increment(ref asked) <= 2 ? Rig.UnknownKey : rig.Rig.Key));
        EmitterOutbox outbox = await rig.OpenAsync(
            await rig.Rig.ConnectAsync(options => options with { TimeProvider = clock }),
            new Dictionary<string, ChannelKey> { ["main"] = key, ["other"] = rig.Rig.Key });
        await rig.EnqueueAsync(outbox, "a", "first");
        await rig.Errors.WaitAsync(1);

        // Other traffic wakes the drain over and over.
        foreach (string text in Numbers(0, 10))
        {
            await rig.EnqueueAsync(outbox, "a", "held");
            await outbox.EnqueueAsync("other", rig.Rig.Root + "b", text);
            await rig.Got.WaitAsync(message => message.Text == text);
        }
        Assert.That(asked, Is.EqualTo(2), "once at first use and once at the refusal");

        await clock.AdvanceUntilAsync(() => outbox.Counts.Pending == 0, TimeSpan.FromMilliseconds(20));

        Assert.That(asked, Is.EqualTo(3));
    }

    [Test]
    public async Task When_a_ban_is_lifted_the_backlog_arrives_with_each_channel_in_order()
    {
        var clock = new FakeTimeProvider(DateTimeOffset.UtcNow);
        await using OutboxRig rig = await StartRefusingAsync(new() { TimeProvider = clock });
        ChannelKey key = await rig.MakeKeyForAsync("#");
        await rig.Rig.Admin.BanKeyAsync(rig.Rig.MasterKey, key);
        EmitterOutbox outbox = await rig.OpenAsync(await rig.Rig.ConnectAsync(), key);
        await Task.WhenAll(Numbers(0, 600).Select((text, i) => rig.EnqueueAsync(outbox, $"c{i % 200}", text)));
        await rig.Errors.WaitAsync(1);

        await rig.Rig.Admin.UnbanKeyAsync(rig.Rig.MasterKey, key);
        clock.Advance(TimeSpan.FromSeconds(61));

        List<int> delivered = (await rig.DrainedAsync(outbox)).ConvertAll(int.Parse);
        Assert.That(delivered.Order(), Is.EqualTo(Enumerable.Range(0, 600)));
        Assert.That(delivered.GroupBy(number => number % 200), Is.All.Ordered);
    }

    [Test]
    public async Task Order_holds_when_keys_expire_and_are_renewed_in_mid_drain()
    {
        var clock = new FakeTimeProvider(DateTimeOffset.UtcNow);
        await using OutboxRig rig = await StartRefusingAsync(new() { TimeProvider = clock });
        int asked = 0;
        ChannelKey key = ChannelKey.FromProvider(async _ =>
        {
            ChannelKey made = await rig.MakeKeyForAsync("#", TimeSpan.FromSeconds(5));
            Interlocked.Increment(ref asked);
            return made;
        });
        EmitterOutbox outbox = await rig.OpenAsync(await rig.Rig.ConnectAsync(), key);
        for (int part = 0; part < 4; part++)
        {
            await rig.EnqueueAsync(outbox, "a", Numbers(part * 2000, 2000));
            await rig.Got.WaitAsync((part * 2000) + 1);
            clock.Advance(TimeSpan.FromSeconds(10));
        }

        Assert.That(await rig.DrainedAsync(outbox), Is.EqualTo(Numbers(0, 8000)));
        Assert.That(asked, Is.InRange(4, 5));
    }

    [Test]
    public async Task A_provider_that_fails_holds_only_its_own_messages_until_it_recovers()
    {
        await using OutboxRig rig = await StartAsync();
        rig.Rig.Expect(EmitterErrorKind.ProviderFailed);
        bool isDown = true;
        ChannelKey key =
            ChannelKey.FromProvider(_ => Volatile.Read(ref isDown) ? throw new IOException("down") : new(rig.Rig.Key));
        EmitterOutbox outbox = await rig.OpenAsync(
            await rig.Rig.ConnectAsync(),
            new Dictionary<string, ChannelKey> { ["main"] = key, ["other"] = rig.Rig.Key });
        await rig.EnqueueAsync(outbox, "a", "1", "2");
        await outbox.EnqueueAsync("other", rig.Rig.Root + "a", "other");
        await rig.Got.WaitAsync(1);
        Assert.That((await rig.Errors.WaitAsync(1))[0].Kind, Is.EqualTo(EmitterErrorKind.ProviderFailed));

        Volatile.Write(ref isDown, false);

        Assert.That(await rig.DrainedAsync(outbox), Is.EqualTo(["other", "1", "2"]));
    }

    [Test]
    public async Task Set_aside_messages_outlive_a_restart_and_can_be_retried_or_discarded()
    {
        await using OutboxRig rig = await StartRefusingAsync();
        EmitterOutbox outbox = await rig.OpenAsync(rig.Rig.Admin, await rig.MakeKeyForAsync("good"));
        await rig.EnqueueAsync(outbox, "bad", "1", "2", "3", "4");
        await rig.EnqueueAsync(outbox, "good", "good");
        await outbox.WaitUntilDrainedAsync();
        await outbox.DisposeAsync();

        outbox = await rig.OpenAsync(rig.Rig.Admin);
        List<SetAsideMessage> aside = await outbox.GetSetAsideAsync().ToListAsync();
        bool[] found = [await outbox.RetryAsync(aside[2].Id), await outbox.DiscardAsync(aside[1].Id),
            await outbox.RetryAsync(aside[1].Id), await outbox.DiscardAsync(-1)];

        Assert.That(found, Is.EqualTo([true, true, false, false]));
        Assert.That(await outbox.RetryAllAsync(), Is.EqualTo(2));
        Assert.That(await rig.DrainedAsync(outbox), Is.EqualTo(["good", "3", "1", "4"]));
        Assert.That(outbox.Counts, Is.EqualTo(new OutboxCounts { Delivered = 3 }));
    }

    [Test]
    public async Task Messages_of_a_key_that_is_no_longer_supplied_are_set_aside_until_it_is()
    {
        await using OutboxRig rig = await StartAsync();
        rig.Rig.Expect(EmitterErrorKind.Storage);
        EmitterOutbox outbox = await rig.OpenAsync(rig.Rig.Create());
        await rig.EnqueueAsync(outbox, "a", "1", "2");
        await outbox.DisposeAsync();

        outbox = await rig.OpenAsync(rig.Rig.Admin, new Dictionary<string, ChannelKey> { ["other"] = rig.Rig.Key });
        await outbox.EnqueueAsync("other", rig.Rig.Root + "a", "other");
        await outbox.WaitUntilDrainedAsync();
        Assert.That(await outbox.GetSetAsideAsync().Select(each => each.Reason).ToListAsync(),
            Is.EqualTo([SetAsideReason.UnknownKey, SetAsideReason.UnknownKey]));
        Assert.That((await rig.Errors.WaitAsync(1))[0].Message, Does.Contain("no key named 'main'"));
        await outbox.DisposeAsync();

        Assert.That(await rig.DrainedAsync(await rig.OpenAsync(rig.Rig.Admin)), Is.EqualTo(["other", "1", "2"]));
    }

    [Test]
    public async Task A_dead_key_costs_about_one_message_a_channel_per_retry([Values] bool channelsTakeTurns)
    {
        int channels = channelsTakeTurns ? 5000 : 30;
        await using OutboxRig rig = await StartRefusingAsync();
        FaultProxy proxy = rig.Rig.Own(await FaultProxy.StartAsync(rig.Rig.Endpoint));
        using var sent = new SentCounter(proxy.Port);

        // The provider is asked once in each retry.
        Recorder<long> sentWhenAsked = new();
        ChannelKey dead = ChannelKey.FromProvider(_ =>
        {
            sentWhenAsked.Add(sent.Count);
            return new(Rig.UnknownKey);
        });
        EmitterClient client = rig.Rig.Create(options => options with { Endpoints = [proxy.Endpoint] });
        EmitterOutbox outbox = await rig.OpenAsync(client, dead);
        await Task.WhenAll(Enumerable.Range(0, channels * 4).Select(
            i => rig.EnqueueAsync(outbox, $"c{(channelsTakeTurns ? i % channels : i / 4)}", "x")));

        await client.ConnectAsync();

        List<long> counts = await sentWhenAsked.WaitAsync(3);
        Assert.That(counts[2] - counts[1], Is.InRange(channels, (channels * 1.1) + 5));
    }

    [Test]
    public async Task Looking_for_an_open_channel_lets_no_message_overtake_another()
    {
        await using OutboxRig rig = await StartRefusingAsync();
        EmitterClient client = rig.Rig.Create();
        EmitterOutbox outbox = await rig.OpenAsync(client, await rig.MakeKeyForAsync("open/#"));
        await rig.EnqueueAsync(outbox, "closed", Numbers(0, 100));
        await rig.EnqueueAsync(outbox, "open/a", "a1", "a2");
        await rig.EnqueueAsync(outbox, "open/b", "b1");

        await client.ConnectAsync();

        Assert.That(await rig.DrainedAsync(outbox), Is.EqualTo(["a1", "a2", "b1"]));
    }

    private static async Task<OutboxRig> StartRefusingAsync(LocalBrokerOptions local = null)
    {
        OutboxRig rig = await StartAsync(local);
        rig.Rig.Expect(EmitterErrorKind.Refused);
        return rig;
    }
}
