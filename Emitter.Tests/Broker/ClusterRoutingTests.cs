using Emitter.Tests.Broker.Support;

namespace Emitter.Tests.Broker;

[Parallelizable]
public class ClusterRoutingTests
{
    [Test]
    public async Task Messages_cross_nodes_in_order_once_the_subscription_is_known()
    {
        TimeSpan delay = TimeSpan.FromMinutes(1);
        await using ClusterBench bench = await ClusterBench.StartAsync(options => options with { NewsDelay = delay });
        string topic = $"{bench.Key}/a/";
        string[] texts = [.. Enumerable.Range(0, 1000).Select(i => $"{i}")];

        await bench.B.SubscribeAsync(topic);
        await bench.A.PublishAsync(topic, "too early");
        bench.Clock.Advance(delay);
        await bench.A.SendAllAsync(texts.Select(text => WirePacket.Message(topic, text)));
        await bench.FlushToBAsync();

        Assert.That((await bench.B.DrainAsync()).Select(packet => packet.Text), Is.EqualTo(texts));
        Assert.That(bench.Cluster.Published.Count, Is.EqualTo(1001));
    }

    [Test]
    public async Task A_burst_leaves_some_subscriptions_deaf_for_good()
    {
        await using ClusterBench bench = await ClusterBench.StartAsync();
        string[] topics = Topics(bench, 1000);

        await bench.B.SubscribeAsync(topics);
        bench.Advance(75_000);

        Assert.That(await CountHeardAsync(bench, bench.B, topics), Is.InRange(730, 990));
    }

    [Test]
    public async Task Subscriptions_5_ms_apart_and_1_second_after_a_close_all_cross_even_if_read_in_bunches()
    {
        await using ClusterBench bench = await ClusterBench.StartAsync(options => options with { BurstLoss = 1 });
        string[] topics = Topics(bench, 100);
        WireClient old = await bench.ConnectAsync(1);
        await old.SubscribeAsync([.. topics.Select(topic => topic + "old/")]);
        await old.SendAsync(WirePacket.Disconnect);
        await old.ReadAsync();
        bench.Advance(1000);

        foreach (string[] bunch in topics.Chunk(4))
        {
            await bench.B.SubscribeAsync(bunch);
            bench.Advance(5 * bunch.Length);
        }

        Assert.That(await CountHeardAsync(bench, bench.B, topics), Is.EqualTo(100));
    }

    [Test]
    public async Task Subscriptions_collide_between_the_connections_of_a_node()
    {
        await using ClusterBench bench = await ClusterBench.StartAsync();
        WireClient second = await bench.ConnectAsync(1);
        await bench.ListenAsync(bench.B, "room/1/user/2/");
        await bench.ListenAsync(second, "room/2/user/1/");

        Assert.That(await CountHeardAsync(bench, bench.B, [$"{bench.Key}/room/1/user/2/"]), Is.EqualTo(1));
        Assert.That(await CountHeardAsync(bench, second, [$"{bench.Key}/room/2/user/1/"]), Is.Zero);
        await bench.B.PublishAsync($"{bench.Key}/room/2/user/1/", "near");
        Assert.That((await second.ReadAsync()).Text, Is.EqualTo("near"));
    }

    [TestCase(false, 200, 200)]
    [TestCase(true, 250, 350)]
    public async Task A_plain_subscriber_beside_a_member_makes_a_group_repeat_jobs(bool plain, int least, int most)
    {
        await using ClusterBench bench = await ClusterBench.StartAsync();
        WireClient near = await bench.ConnectAsync(0);
        WireClient far = await bench.ConnectAsync(1);
        await bench.ListenAsync(near, "$share/g/jobs/");
        await bench.ListenAsync(far, "$share/g/jobs/");
        await bench.ListenAsync(bench.B, plain ? "jobs/" : "other/");

        int handledFar = await CountHeardAsync(bench, far, [.. Enumerable.Repeat($"{bench.Key}/jobs/", 200)]);

        Assert.That(handledFar + (await near.DrainAsync()).Count, Is.InRange(least, most));
    }

    [Test]
    public async Task A_ban_holds_on_every_node()
    {
        await using ClusterBench bench = await ClusterBench.StartAsync();
        await bench.A.BanAsync(bench.Cluster.MasterKey, bench.Key, banned: true);
        Assert.That(await bench.B.PublishStatusAsync($"{bench.Key}/a/"), Is.EqualTo(401));
    }

    private static string[] Topics(ClusterBench bench, int count) =>
        [.. Enumerable.Range(0, count).Select(i => $"{bench.Key}/a/{i}/")];

    private static async Task<int> CountHeardAsync(ClusterBench bench, WireClient subscriber, string[] topics)
    {
        await bench.A.SendAllAsync(topics.Select(topic => WirePacket.Message(topic, "")));
        await bench.FlushToBAsync();
        return (await subscriber.DrainAsync()).Count;
    }
}
