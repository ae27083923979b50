using System.Text.Json.Nodes;
using Emitter.Testing;
using Emitter.Tests.Broker.Support;

namespace Emitter.Tests.Broker;

[Parallelizable]
public class ClusterLifecycleTests
{
    private static IEnumerable<TestCaseData> BadStarts() =>
    [
        new(0, new LocalClusterOptions(), "nodes"),
        new(2, new LocalClusterOptions { Broker = null }, "Broker"),
        new(2, new LocalClusterOptions { Broker = new() { Port = 65_535 } }, "Port"),
        new(2, new LocalClusterOptions { StatusDelay = TimeSpan.FromSeconds(-1) }, "StatusDelay"),
        new(2, new LocalClusterOptions { BurstLoss = double.NaN }, "BurstLoss"),
        new(3, new LocalClusterOptions { FatalBurst = 0 }, "FatalBurst"),
        new(1, new LocalClusterOptions { ClockOffsets = new TimeSpan[2] }, "ClockOffsets"),
    ];

    [TestCaseSource(nameof(BadStarts))]
    public void A_bad_option_is_named(int nodes, LocalClusterOptions options, string name)
    {
        var error = Assert.Catch<ArgumentException>(() => LocalCluster.StartAsync(nodes, options));
        Assert.That(error.Message, Does.Contain(name));
    }

    [Test]
    public async Task A_status_lists_one_node_and_holds_up_its_connection_for_1_second()
    {
        await using ClusterBench bench = await ClusterBench.StartAsync();
        await bench.ListenAsync(await bench.ConnectAsync(0, WirePacket.Connect(username: "near")), "room/");
        await bench.ListenAsync(await bench.ConnectAsync(1, WirePacket.Connect(username: "far")), "room/");
        int idleTimers = bench.Clock.LiveTimers;

        string request = $$"""{"key":"{{bench.Key}}","channel":"room/"}""";
        await bench.A.SendAsync(WirePacket.Message("emitter/presence/", request));
        Task<List<WirePacket>> beforePingAnswer = bench.A.DrainAsync();
        await Patience.UntilAsync(() => bench.Clock.LiveTimers > idleTimers);
        bench.Advance(999);
        Assert.That(await Patience.StaysPendingAsync(beforePingAnswer), Is.True);
        bench.Advance(1);

        JsonArray who = (await beforePingAnswer).Single().Json["who"].AsArray();
        Assert.That(who.Select(member => (string)member["username"]), Is.EqualTo(["near"]));
    }

    [Test]
    public async Task A_dead_nodes_members_leave_under_a_wrong_id_and_without_a_will()
    {
        await using ClusterBench bench = await ClusterBench.StartAsync();
        await bench.A.WatchAsync(bench.Key, "room/");
        bench.Advance(10);
        WireClient alice = await bench.ConnectAsync(1, WirePacket.Connect("", "alice", $"{bench.Key}/gone/"));
        await bench.ListenAsync(alice, "room/");
        JsonNode join = (await bench.A.ReadAsync()).Json;

        await bench.Cluster.KillAsync(1);

        JsonNode leave = (await bench.A.ReadAsync()).Json;
        Assert.That($"{leave["event"]} {leave["channel"]}", Is.EqualTo("unsubscribe room/"));
        Assert.That((string)leave["who"]["username"], Is.EqualTo("alice"));
        Assert.That((string)leave["who"]["id"], Has.Length.EqualTo(26).And.Not.EqualTo((string)join["who"]["id"]));
        Assert.That(await alice.ReadAsync(), Is.Null);
        Assert.That(bench.Cluster.Published.Snapshot(), Is.Empty);
        Assert.That(bench.Cluster.GetConnectionCount(1), Is.Zero);
    }

    [Test]
    public async Task With_three_nodes_the_end_of_a_connection_with_twenty_subscriptions_crashes_its_node()
    {
        await using LocalCluster cluster = await LocalCluster.StartAsync(3);
        string key = cluster.CreateKey(permissions: "rw");
        using WireClient bystander = await WireClient.ConnectAsync(cluster.Endpoints[0]);

        using (WireClient leaving = await WireClient.ConnectAsync(cluster.Endpoints[0]))
        {
            for (int number = 0; number < 20; number++)
                await leaving.SubscribeAsync($"{key}/a/{number}/");
        }

        Assert.That(await bystander.ReadAsync(), Is.Null);
    }

    [Test]
    public async Task A_stalled_node_serves_nobody_and_then_goes_on_with_what_waited()
    {
        await using ClusterBench bench = await ClusterBench.StartAsync();
        WireClient subscriber = await bench.ConnectAsync(1);
        await bench.ListenAsync(subscriber, "a/");

        bench.Cluster.Stall(1);
        await bench.A.PublishAsync($"{bench.Key}/a/", "waited");
        Task<WirePacket> message = subscriber.ReadAsync();
        Task[] all = [message, bench.B.DrainAsync(), bench.ConnectAsync(1)];
        Assert.That(await Patience.StaysPendingAsync(Task.WhenAny(all)), Is.True);

        bench.Cluster.Resume(1);
        await Task.WhenAll(all);
        Assert.That((await message).Text, Is.EqualTo("waited"));
    }

    [Test]
    public async Task A_node_restarted_from_a_stall_knows_the_subscriptions_of_the_others()
    {
        await using ClusterBench bench = await ClusterBench.StartAsync();
        await bench.ListenAsync(bench.A, "a/");
        bench.Cluster.Stall(1);

        await bench.Cluster.RestartAsync(1);
        WireClient publisher = await bench.ConnectAsync(1);
        await publisher.PublishAsync($"{bench.Key}/a/", "back");

        Assert.That((await bench.A.ReadAsync()).Text, Is.EqualTo("back"));
        Assert.That(await bench.B.ReadAsync(), Is.Null);
    }

    [Test]
    public async Task A_node_that_is_dead_or_does_not_exist_is_a_clear_error()
    {
        await using LocalCluster cluster = await LocalCluster.StartAsync(3);
        await cluster.KillAsync(2);

        Assert.That(() => cluster.Stall(2), Throws.InvalidOperationException.With.Message.Contains("is dead"));
        Assert.That(() => cluster.Stall(3), Throws.InstanceOf<ArgumentException>().With.Message.Contains("0 to 2"));
    }
}
