using Emitter.Testing;
using Emitter.Tests.Broker.Support;

namespace Emitter.Tests.Broker;

[Parallelizable]
public class PublishLogTests
{
    [Test]
    public async Task A_wait_finds_a_message_from_before_or_after_it_began()
    {
        await using Bench bench = await Bench.StartAsync();
        PublishLog log = bench.Broker.Published;
        WireClient device = await bench.ConnectAsync(WirePacket.Connect(username: "d1"));
        Task<PublishedMessage> later = log.WaitAsync("sensors/+/temp", Patience.Limit);

        await bench.Client.PublishAsync($"{bench.Key}/sensors/d1/", "first");
        await device.PublishAsync($"{bench.Key}/sensors/d1/temp/?ttl=60", "21.5", retain: true);

        PublishedMessage earlier = await log.WaitAsync("sensors/#");
        Assert.That(Describe(earlier), Is.EqualTo("sensors/d1/: first, , False, "));
        Assert.That(Describe(await later), Is.EqualTo("sensors/d1/temp/: 21.5, d1, True, 00:01:00"));

        static string Describe(PublishedMessage m) => $"{m}, {m.Username}, {m.Retain}, {m.StoredFor}";
    }

    [Test]
    public async Task The_log_keeps_the_latest_1000_and_a_wait_misses_nothing_of_a_flood()
    {
        await using Bench bench = await Bench.StartAsync();
        PublishLog log = bench.Broker.Published;
        string[] texts = [.. Enumerable.Range(0, 5000).Select(i => $"{i}")];
        Task<IReadOnlyList<PublishedMessage>> all = log.WaitAsync("#", texts.Length, Patience.Limit);

        await bench.Client.SendAllAsync(texts.Select(text => WirePacket.Message($"{bench.Key}/a/", text)));

        Assert.That((await all).Select(message => message.Text), Is.EqualTo(texts));
        Assert.That(log.Snapshot().Select(message => message.Text), Is.EqualTo(texts[^1000..]));
        Assert.That(log.Count, Is.EqualTo(5000));
        log.Clear();
        Assert.That(log.Snapshot(), Is.Empty);
    }

    [Test]
    public async Task A_wait_that_times_out_says_what_was_published_instead()
    {
        await using Bench bench = await Bench.StartAsync();
        await bench.Client.PublishAsync($"{bench.Key}/order/", "x");
        await bench.Client.PublishAsync($"{bench.Broker.CreateKey("#", "r")}/orders/", "refused");

        await Assert.ThatAsync(
            () => bench.Broker.Published.WaitAsync("orders", TimeSpan.FromMilliseconds(10)),
            Throws.TypeOf<TimeoutException>().With.Message.Contains("0 of 1").And.Message.Contains("to 'order/'"));
        await Assert.ThatAsync(() => bench.Broker.Published.WaitAsync("a b"), Throws.ArgumentException);
    }
}
