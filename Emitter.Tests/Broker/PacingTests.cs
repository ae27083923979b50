using System.Diagnostics;
using Emitter.Tests.Broker.Support;

namespace Emitter.Tests.Broker;

/// <summary>Times here are lower bounds that the rates imply, so a slow machine cannot fail them.</summary>
[Parallelizable(ParallelScope.All)]
public class PacingTests
{
    [Test]
    public async Task A_burst_is_held_back_and_then_reaches_a_passive_client()
    {
        await using Bench bench = await Bench.StartAsync(options => options with { FlushRate = 2 });
        var sinceConnect = Stopwatch.StartNew();
        WireClient client = await SubscribeAndBurstAsync(bench);

        // CONNACK and SUBACK took both tokens, and the next is due at 500 ms. The client asks for nothing more.
        for (int i = 0; i < 500; i++)
            Assert.That((await client.ReadAsync()).Text, Is.EqualTo($"{i}"));
        Assert.That(sinceConnect.ElapsedMilliseconds, Is.GreaterThan(450));
    }

    [Test]
    public async Task Awaited_acknowledgements_are_capped_by_the_flush_rate([Values("mqtt", "ws")] string scheme)
    {
        await using Bench bench = await Bench.StartAsync(options => options with { FlushRate = 10 });
        var sinceConnect = Stopwatch.StartNew();
        WireClient client = await bench.ConnectAsync(scheme: scheme);

        // 10 tokens at first, then 10 and one timer tick each second: 26 writes need at least 1.4 s.
        for (int i = 0; i < 25; i++)
            await client.PublishAsync($"{bench.Key}/a/", "x");
        Assert.That(sinceConnect.ElapsedMilliseconds, Is.GreaterThan(1300));
    }

    [Test]
    public async Task Reading_is_throttled_to_the_read_rate()
    {
        await using Bench bench = await Bench.StartAsync(options => options with { ReadRate = 400 });
        var sinceConnect = Stopwatch.StartNew();
        WireClient client = await SubscribeAndBurstAsync(bench);

        Assert.That(await client.DrainAsync(), Has.Count.EqualTo(500));
        Assert.That(sinceConnect.ElapsedMilliseconds, Is.GreaterThan(250));
    }

    [Test]
    public async Task Subscribes_hold_up_their_connection_for_their_cost()
    {
        TimeSpan cost = TimeSpan.FromMilliseconds(2);
        await using Bench bench = await Bench.StartAsync(options => options with { SubscribeCost = cost });
        var time = Stopwatch.StartNew();

        await bench.Client.SubscribeAsync([.. Enumerable.Range(0, 100).Select(i => $"{bench.Key}/a/{i}/")]);

        Assert.That(time.ElapsedMilliseconds, Is.GreaterThan(190));
    }

    private static async Task<WireClient> SubscribeAndBurstAsync(Bench bench)
    {
        WireClient client = await bench.ConnectAsync();
        await client.SubscribeAsync($"{bench.Key}/a/");
        await client.SendAllAsync(Enumerable.Range(0, 500).Select(i => WirePacket.Message($"{bench.Key}/a/", $"{i}")));
        return client;
    }
}
