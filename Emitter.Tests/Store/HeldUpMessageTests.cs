using Emitter.Testing;
using Emitter.Tests.Support;

namespace Emitter.Tests.Store;

/// <summary>
/// A subscriber that does not read keeps a stored message from the others, so a catch-up looks back before its outage.
/// </summary>
[Parallelizable(ParallelScope.All)]
public class HeldUpMessageTests
{
    // Together, far more than the buffers of a socket hold.
    private const int MaxMessages = 500;
    private const int PayloadBytes = 40_000;

    private static readonly SubscribeOptions CatchUp = new() { CatchUp = true };

    [Test]
    public async Task A_message_that_another_subscriber_holds_up_until_an_outage_is_caught_up()
    {
        var clock = new Clock();
        await using Rig rig = await Rig.StartOnLoopbackAsync();
        (EmitterClient deaf, FaultProxy deafLink) = await rig.ConnectThroughProxyAsync(
            options => options with { LoggerFactory = null });
        await deaf.SubscribeAsync(rig.Key, rig.Root + "a/large", _ => { });
        deafLink.Frozen = true;
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync(
            options => options with { TimeProvider = clock, BrokerFlushRate = 0 });
        EmitterClient publisher = await rig.ConnectAsync();
        Messages got = new();
        await client.SubscribeAsync(rig.Key, rig.Root + "a/large", got.Add, CatchUp);

        int sent = 0;
        Task publishing;
        do
        {
            Assert.That(sent, Is.LessThan(MaxMessages), "The broker never blocked.");
            string text = $"{sent++}".PadRight(PayloadBytes);
            publishing = publisher.PublishAsync(rig.Key, rig.Root + "a/large", text, Rig.Stored).AsTask();
            await rig.Admin.GetConnectionInfoAsync();
        }
        while (await EndsWithinAMinuteAsync(publishing, client, clock));

        await OutageAsync(proxy, client, clock);
        deafLink.Cut();
        deafLink.Frozen = false;
        await publishing;
        await rig.PublishAsync("a/large", Rig.Stored, "end");

        IEnumerable<string> numbers = (await got.BeforeAsync("end")).Select(text => text.TrimEnd());
        Assert.That(numbers.Distinct(), Is.EqualTo(Numbers.From(0, sent)));
    }

    [TestCase(BrokerDialect.Current, 'a', 10, 600, TestName = "{m}(equal messages)")]
    [TestCase(BrokerDialect.Current, 'a', 10, 20, TestName = "{m}(expired messages)")]
    [TestCase(BrokerDialect.Current, 'a', 60_000, 600, TestName = "{m}(messages too large for history)")]
    [TestCase(BrokerDialect.V31, 0xFF, 10, 600, TestName = "{m}(messages that history alters)")]
    public async Task Looking_back_repeats_nothing(BrokerDialect dialect, int fill, int size, int ttlSeconds)
    {
        var clock = new Clock();
        await using Rig rig = await Rig.StartLocalAsync(
            new() { Dialect = dialect, TimeProvider = clock, FlushRate = int.MaxValue });
        if (dialect == BrokerDialect.V31)
            rig.Expect(EmitterErrorKind.Incomplete);
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync(
            options => options with { TimeProvider = clock, BrokerFlushRate = 0 });
        Messages got = new();
        await client.SubscribeAsync(rig.Key, rig.Root + "a", got.Add, CatchUp);
        byte[] payload = [.. Enumerable.Repeat((byte)fill, size)];
        PublishOptions stored = Rig.Stored with { Ttl = TimeSpan.FromSeconds(ttlSeconds) };
        for (int number = 0; number < 60; number++)
        {
            await (number < 10
                ? rig.Admin.PublishAsync(rig.Key, rig.Root + "a", payload, stored)
                : rig.Admin.PublishAsync(rig.Key, rig.Root + "a", $"{number}", stored));
            await got.WaitAsync(number + 1);
            await client.GetConnectionInfoAsync();
            clock.Advance(TimeSpan.FromSeconds(1));
        }

        await OutageAsync(proxy, client, clock);
        await rig.PublishAsync("a", "end");

        Assert.That(await got.BeforeAsync("end"), Has.Count.EqualTo(60));
    }

    [TestCase(400, long.MaxValue, 250)]
    [TestCase(150, 100_000, 100)]
    public async Task It_looks_back_two_minutes_or_as_far_as_its_limit(int seconds, long limit, int mostReadAgain)
    {
        var clock = new Clock();
        await using Rig rig = await Rig.StartLocalAsync(new() { TimeProvider = clock, FlushRate = int.MaxValue });
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync(
            options => options with { TimeProvider = clock, BrokerFlushRate = 0 });
        Messages got = new();
        await client.SubscribeAsync(rig.Key, rig.Root + "a", got.Add, CatchUp with { MaxReplayBytes = limit });
        const int Size = 6000;
        const int SizeInHistory = Size * 4 / 3;
        foreach (string number in Numbers.From(0, seconds))
        {
            await client.PublishAsync(rig.Key, rig.Root + "a", number.PadRight(Size), Rig.Stored);
            await rig.Admin.GetConnectionInfoAsync();
            clock.Advance(TimeSpan.FromSeconds(1));
        }
        await got.WaitAsync(seconds);
        long before = proxy.BytesToClient;

        await OutageAsync(proxy, client, clock);
        await rig.PublishAsync("a", "end");

        Assert.That(await got.BeforeAsync("end"), Has.Count.EqualTo(seconds));
        Assert.That((proxy.BytesToClient - before) / SizeInHistory, Is.AtMost(mostReadAgain));
    }

    private static async Task OutageAsync(FaultProxy proxy, EmitterClient client, Clock clock)
    {
        await proxy.GoDownAsync(client);
        await proxy.ComeBackAsync(client, clock);
    }

    // By the subscriber's clock. Each round trip lets it take a checkpoint.
    private static async Task<bool> EndsWithinAMinuteAsync(Task publishing, EmitterClient subscriber, Clock clock)
    {
        for (int second = 0; second < 60 && !publishing.IsCompleted; second++)
        {
            await subscriber.GetConnectionInfoAsync();
            clock.Advance(TimeSpan.FromSeconds(1));
        }
        return publishing.IsCompleted;
    }
}
