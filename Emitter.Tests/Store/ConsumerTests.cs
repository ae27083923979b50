using Emitter.Testing;
using Emitter.Tests.Support;

namespace Emitter.Tests.Store;

[Parallelizable(ParallelScope.All)]
public class ConsumerTests
{
    private static readonly ConsumeOptions Hasty = new() { RetryDelay = TimeSpan.FromMilliseconds(1) };

    [Test]
    public async Task Each_stored_message_comes_once_with_its_id_even_if_payloads_are_equal()
    {
        await using Rig rig = await Rig.StartOnLoopbackAsync();
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync();
        await rig.PublishAsync("a", Rig.Stored, Enumerable.Repeat("beat", 700));
        Recorder<StoredMessage> got = new();

        await client.ConsumeAsync(rig.Key, rig.Root + "a", got.Add);
        await rig.PublishAsync("a", Rig.Stored, Enumerable.Repeat("beat", 700));
        await rig.PublishAsync("a", "not stored");
        await proxy.OutageAsync(client, () => rig.PublishAsync("a", Rig.Stored, "beat", "end"));
        await got.WaitAsync(message => message.Text == "end");

        List<StoredMessage> stored = await client.GetHistoryAsync(rig.Key, rig.Root + "a").ToListAsync();
        Assert.That(got.Items.Select(message => message.Id), Is.EqualTo(stored.Select(message => message.Id)));
        Assert.That(stored, Has.Count.EqualTo(1402));
    }

    [Test]
    public async Task A_drain_and_restart_repeats_nothing()
    {
        await using Rig rig = await Rig.StartAsync();
        await rig.PublishAsync("a", Rig.Stored, Numbers.From(0, 1000));
        var options = new ConsumeOptions { Positions = new MemoryPositions() };
        Messages got = new();

        for (int stopAt = 130; stopAt < 1000; stopAt += 290)
        {
            TaskCompletionSource draining = new();
            Subscription consumer = await rig.Admin.ConsumeAsync(rig.Key, rig.Root + "a", async message =>
            {
                got.Add(message);
                if (got.Count == stopAt)
                    await draining.Task;
            }, options);
            await got.WaitAsync(stopAt);
            Task drained = consumer.DrainAsync();
            draining.SetResult();
            await drained.WaitAsync(Wait.Limit);
            Assert.That(got.Count, Is.EqualTo(stopAt));
        }
        await rig.Admin.ConsumeAsync(rig.Key, rig.Root + "a", got.Add, options);
        await rig.PublishAsync("a", Rig.Stored, "end");

        Assert.That(await got.BeforeAsync("end"), Is.EqualTo(Numbers.From(0, 1000)));
    }

    [Test]
    public async Task Disposing_saves_the_position_of_the_handlers_that_returned([Values] bool heedsToken)
    {
        await using Rig rig = await Rig.StartAsync();
        await rig.PublishAsync("a", Rig.Stored, Numbers.From(0, 10));
        var options = new ConsumeOptions { Positions = new MemoryPositions() };
        Messages first = new(), second = new();
        Subscription consumer = await rig.Admin.ConsumeAsync(rig.Key, rig.Root + "a", async (message, token) =>
        {
            first.Add(message);
            if (first.Count == 4)
                await Task.Delay(Timeout.Infinite, heedsToken ? token : default);
        }, options);
        await first.WaitAsync(4);

        await consumer.DisposeAsync();
        await rig.Admin.ConsumeAsync(rig.Key, rig.Root + "a", second.Add, options);

        Assert.That(await second.BeforeAsync("9"), Is.EqualTo(Numbers.From(3, 6)));
    }

    [Test]
    public async Task With_no_position_it_starts_where_the_options_say()
    {
        var clock = new Clock();
        await using Rig rig = await Rig.StartLocalAsync(new() { TimeProvider = clock });
        await rig.PublishAsync("a", Rig.Stored, "old");
        clock.Advance(TimeSpan.FromSeconds(1));
        await rig.PublishAsync("a", Rig.Stored, "recent");
        Messages fromNow = new(), newOnly = new();

        await rig.Admin.ConsumeAsync(rig.Key, rig.Root + "a", fromNow.Add, new() { From = clock.GetUtcNow() });
        await rig.Admin.ConsumeAsync(rig.Key, rig.Root + "a", newOnly.Add, new() { NewOnly = true });
        await rig.PublishAsync("a", Rig.Stored, "new", "end");

        Assert.That(await fromNow.BeforeAsync("end"), Is.EqualTo(["recent", "new"]));
        Assert.That(await newOnly.BeforeAsync("end"), Is.EqualTo(["new"]));
    }

    [Test]
    public async Task A_handler_that_throws_gets_the_message_again()
    {
        await using Rig rig = await Rig.StartAsync();
        rig.Expect(EmitterErrorKind.HandlerFailed);
        await rig.PublishAsync("a", Rig.Stored, "0", "1", "end");
        Messages got = new();

        await rig.Admin.ConsumeAsync(rig.Key, rig.Root + "a", message =>
        {
            got.Add(message);
            if (got.Count <= 3)
                throw new IOException("not now");
        }, Hasty);

        Assert.That(await got.BeforeAsync("end"), Is.EqualTo(["0", "0", "0", "0", "1"]));
    }

    [Test]
    public async Task After_its_attempts_a_message_goes_to_the_callback_or_is_reported([Values] bool hasCallback)
    {
        await using Rig rig = await Rig.StartAsync();
        rig.Expect(EmitterErrorKind.HandlerFailed);
        await rig.PublishAsync("a", Rig.Stored, "bad", "end");
        Messages got = new();
        Recorder<string> failed = new();
        ValueTask KeepAsync(StoredMessage message, Exception error, CancellationToken token)
        {
            failed.Add($"{message.Text}: {error.Message}");
            return failed.Count == 1 ? throw new IOException("the callback fails once") : default;
        }

        await rig.Admin.ConsumeAsync(rig.Key, rig.Root + "a", message =>
        {
            got.Add(message);
            if (message.Text == "bad")
                throw new FormatException("unreadable");
        }, Hasty with { MaxAttempts = 2, OnFailure = hasCallback ? KeepAsync : null });

        Assert.That(await got.BeforeAsync("end"), Is.EqualTo(["bad", "bad"]));
        if (hasCallback)
            Assert.That(failed.Items, Is.EqualTo(["bad: unreadable", "bad: unreadable"]));
        else
            Assert.That((await rig.ExpectAsync(EmitterErrorKind.MessagesDropped)).Message, Does.Contain("MaxAttempts"));
    }

    [Test]
    public async Task A_long_backlog_is_worked_oldest_first_a_part_at_a_time()
    {
        const int Size = 4_000, Seconds = 50, PerSecond = 100;
        var clock = new Clock();
        await using Rig rig = await Rig.StartLocalAsync(new() { TimeProvider = clock, FlushRate = int.MaxValue });
        for (int second = 0; second < Seconds; second++)
        {
            await rig.PublishAsync(
                "a", Rig.Retained, Numbers.From(second * PerSecond, PerSecond).Select(n => n.PadLeft(Size)));
            clock.Advance(TimeSpan.FromSeconds(second % 20 == 0 ? 90 : 1));
        }
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync();
        Recorder<int> got = new();
        long readBeforeFirst = 0;

        await client.ConsumeAsync(rig.Key, rig.Root + "a", message =>
        {
            readBeforeFirst = got.Count == 0 ? proxy.BytesToClient : readBeforeFirst;
            got.Add(Numbers.Of(message));
        });

        Assert.That(await got.WaitAsync(Seconds * PerSecond), Is.EqualTo(Enumerable.Range(0, Seconds * PerSecond)));
        Assert.That(readBeforeFirst, Is.LessThan(proxy.BytesToClient * 0.6));
    }

    [Test]
    public async Task A_message_too_large_for_history_is_reported_and_does_not_stop_it(
        [Values(0, 37)] int othersBetween)
    {
        await using Rig rig = await Rig.StartAsync();
        rig.NeedsBinaryHistory();
        string large = new('x', 60_000);
        foreach (string text in new[] { "0", large, "1", "2", large, large, "3", large })
        {
            await rig.PublishAsync("a", Rig.Stored, text);
            await rig.PublishAsync("other", Rig.Stored, Numbers.From(0, text == "3" ? othersBetween : 0));
        }
        Messages got = new();

        await rig.Admin.ConsumeAsync(rig.Key, rig.Root + "a", got.Add);
        await rig.PublishAsync("a", Rig.Stored, "end");

        Assert.That(await got.BeforeAsync("end"), Is.EqualTo(Numbers.From(0, 4)));
        Assert.That((await rig.ExpectAsync(EmitterErrorKind.Incomplete)).Message, Does.Contain("too large"));
    }

    [Test]
    public async Task Messages_between_large_ones_are_found_whatever_counters_lie_between([Values(3, 9, 20)] int gap)
    {
        await using Rig rig = await Rig.StartLocalAsync(new() { TimeProvider = new Clock(), FlushRate = int.MaxValue });
        rig.Expect(EmitterErrorKind.Incomplete);
        string large = new('x', 60_000);
        await rig.PublishAsync("a", Rig.Stored, "0", large, "1", large);
        await rig.PublishAsync("other", Numbers.From(0, gap));
        await rig.PublishAsync("a", Rig.Stored, large, "end");
        Messages got = new();

        await rig.Admin.ConsumeAsync(rig.Key, rig.Root + "a", got.Add);

        Assert.That(await got.BeforeAsync("end"), Is.EqualTo(["0", "1"]));
    }

    [Test]
    public async Task An_idle_consumer_sends_next_to_nothing_and_wakes_without_its_clock()
    {
        var clock = new Clock();
        await using Rig rig = await Rig.StartLocalAsync(new() { TimeProvider = clock, FlushRate = int.MaxValue });
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync(
            options =>
                options with { TimeProvider = clock, BrokerFlushRate = 0, KeepAliveTimeout = TimeSpan.FromHours(1) });
        await rig.PublishAsync("a", Rig.Stored, Numbers.From(0, 2000));
        Messages got = new();
        await client.ConsumeAsync(rig.Key, rig.Root + "a", got.Add);
        await got.WaitAsync(2000);

        // Until it waits for its idle pause, and then for three of those.
        int IdleWaits() => clock.Created.Items.Count(due => due == TimeSpan.FromSeconds(30));
        await clock.AdvanceUntilAsync(() => IdleWaits() > 20, TimeSpan.FromSeconds(1));
        long before = proxy.BytesToBroker + proxy.BytesToClient;
        DateTimeOffset start = clock.GetUtcNow();
        await clock.AdvanceUntilAsync(
            () => clock.GetUtcNow() - start > TimeSpan.FromSeconds(100), TimeSpan.FromSeconds(1));
        long whileIdle = proxy.BytesToBroker + proxy.BytesToClient - before;
        await rig.PublishAsync("a", Rig.Stored, "end");

        Assert.That(await got.BeforeAsync("end"), Has.Count.EqualTo(2000));
        Assert.That(whileIdle, Is.LessThan(2000));
    }

    [Test]
    public async Task It_ends_visibly_when_its_key_is_refused()
    {
        var clock = new Clock();
        await using Rig rig = await Rig.StartLocalAsync(new() { TimeProvider = clock });
        rig.Expect(EmitterErrorKind.Refused);
        ChannelKey brief = await rig.MakeKeyAsync(ttl: TimeSpan.FromSeconds(5));
        Subscription consumer = await rig.Admin.ConsumeAsync(brief, rig.Root + "a", _ => { });

        clock.Advance(TimeSpan.FromSeconds(10));
        await rig.PublishAsync("a", Rig.Stored, "x");

        Assert.That((await Wait.FailureAsync(() => consumer.Completion)).Status, Is.EqualTo(401));
    }

    [Test]
    public async Task Bad_arguments_name_their_cause()
    {
        await using Rig rig = await Rig.StartAsync();
        async Task<string> FaultAsync(string channel, ConsumeOptions options) =>
            (await Wait.FailureAsync<ArgumentException>(
                () => rig.Admin.ConsumeAsync(rig.Key, channel, _ => { }, options))).Message;
        ChannelKey noLoad = await rig.MakeKeyAsync(KeyAccess.Read);

        Assert.That(await FaultAsync("+/temp", null), Does.Contain("first level"));
        Assert.That(await FaultAsync("$share/g/a", null), Does.Contain("share group"));
        Assert.That(await FaultAsync("a", new() { MaxAttempts = 0 }), Does.Contain("MaxAttempts"));
        Assert.That(await FaultAsync("a", new() { OnFailure = (_, _, _) => default }), Does.Contain("MaxAttempts"));
        Assert.That(
            await FaultAsync("a", new() { NewOnly = true, From = DateTimeOffset.UtcNow }), Does.Contain("not both"));
        Assert.That(
            (await Wait.FailureAsync(() => rig.Admin.ConsumeAsync(noLoad, rig.Root, _ => { }))).Message,
            Does.Contain("Load permission"));
    }

    [Test]
    public async Task A_message_from_a_node_whose_clock_is_behind_is_not_passed_over()
    {
        var behind = ClusterRig.Quick with { ClockOffsets = [TimeSpan.Zero, TimeSpan.FromSeconds(-1.5)] };
        await using ClusterRig rig = await ClusterRig.StartLocalAsync(2, behind);
        Messages got = new();
        await (await rig.ConnectAsync(0)).ConsumeAsync(rig.Key, rig.Root + "a", got.Add);

        for (int number = 0; number < 6; number++)
        {
            await rig.StoreAsync(number % 2, Numbers.From(number, 1));
            await got.WaitAsync(number + 1);
        }

        Assert.That(got.Texts, Is.EqualTo(Numbers.From(0, 6)));
    }

    [Test]
    public async Task It_goes_on_while_nodes_miss_each_others_answers([Values(1, 2)] int deafNodes)
    {
        await using ClusterRig rig = await ClusterRig.StartLocalAsync(2, ClusterRigStore.WithRealPeerTimeout());
        EmitterClient client = await rig.ConnectAsync(0);
        Messages got = new();
        await rig.StoreAsync(0, "near");
        await rig.StoreAsync(1, "far");
        for (int node = 2 - deafNodes; node < 2; node++)
            rig.Cluster.Deafen(node);

        await client.ConsumeAsync(rig.Key, rig.Root + "a", got.Add);
        await got.WaitAsync(2);

        Assert.That(got.Texts, Is.EquivalentTo(["near", "far"]));
    }

    [Test]
    public async Task Messages_on_a_node_that_is_down_come_when_it_is_back([Values] bool restartsMeanwhile)
    {
        var clock = new Clock();
        await using ClusterRig rig = await ClusterRig.StartLocalAsync(
            2, ClusterRig.Quick with { Broker = new() { TimeProvider = clock }, NewsDelay = TimeSpan.Zero });
        var options = new ConsumeOptions { Positions = new MemoryPositions() };
        await rig.StoreAsync(1, "stranded");
        await rig.Cluster.KillAsync(1);
        EmitterClient client = await rig.ConnectAsync(0);
        Messages got = new();
        Subscription consumer = await client.ConsumeAsync(rig.Key, rig.Root + "a", got.Add, options);
        for (int number = 0; number < 5; number++)
        {
            clock.Advance(TimeSpan.FromSeconds(10));
            await rig.StoreAsync(0, Numbers.From(number, 1));
            await got.WaitAsync(number + 1);
        }
        if (restartsMeanwhile)
        {
            await consumer.DrainAsync();
            await client.ConsumeAsync(rig.Key, rig.Root + "a", got.Add, options);
        }

        await rig.Cluster.RestartAsync(1);
        await rig.StoreAsync(0, "5");
        await got.WaitAsync(7);

        Assert.That(got.Texts, Is.EquivalentTo([.. Numbers.From(0, 6), "stranded"]));
        Assert.That((await rig.Rig.ExpectAsync(EmitterErrorKind.Incomplete)).Message, Does.Contain(rig.Endpoints[1]));
    }
}
