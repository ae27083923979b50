using System.Text.Json.Nodes;
using Emitter.Tests.Broker.Support;

namespace Emitter.Tests.Broker;

[Parallelizable]
public class ClusterStorageTests
{
    [Test]
    public async Task In_a_crowded_second_the_answering_nodes_results_are_cut_first()
    {
        await using ClusterBench bench = await ClusterBench.StartAsync();
        await bench.StoreAsync(bench.A, "m/", Names("a", 0, 1000));
        await bench.StoreAsync(bench.B, "m/", Names("b", 0, 3));

        string[] fromA = [.. Names("a", 700, 297).Reverse(), "b2", "b1", "b0"];
        Assert.That(await bench.TextsAsync(bench.A, "m/?last=300"), Is.EqualTo(fromA));
        Assert.That(await bench.TextsAsync(bench.B, "m/?last=300"), Is.EqualTo(Names("a", 700, 300).Reverse()));
    }

    [Test]
    public async Task Each_node_skips_one_entry_for_a_cursor()
    {
        await using ClusterBench bench = await ClusterBench.StartAsync();
        for (int i = 0; i < 4; i++)
        {
            await bench.StoreAsync(i % 2 == 0 ? bench.A : bench.B, "m/", $"{i}");
            bench.Advance(1000);
        }

        JsonArray newest = await bench.PageAsync(bench.A, "m/?last=2");
        List<WirePacket> replay = await bench.B.SubscribeAsync($"{bench.StoreKey}/m/?last=3");

        Assert.That(newest.Select(ClusterBench.TextOf), Is.EqualTo(["2", "3"]));
        Assert.That(await bench.TextsAsync(bench.A, "m/?last=2", (string)newest[0]["id"]), Is.EqualTo(["0"]));
        Assert.That(replay.Select(packet => packet.Text), Is.EqualTo(["1", "2", "3"]));
    }

    [Test]
    public async Task Results_that_fit_each_node_but_not_one_reply_are_dropped()
    {
        await using ClusterBench bench = await ClusterBench.StartAsync();
        await bench.StoreAsync(bench.A, "m/", new string('a', 30_000));
        await bench.StoreAsync(bench.B, "m/", new string('b', 30_000));

        Assert.That(await bench.PageAsync(bench.A, "m/?last=2"), Is.Null);
        Assert.That(await bench.PageAsync(bench.A, "m/?last=1"), Has.Count.EqualTo(1));
    }

    [Test]
    public async Task A_stalled_peer_is_left_out_after_2_seconds()
    {
        await using ClusterBench bench = await ClusterBench.StartAsync();
        int idleTimers = bench.Clock.LiveTimers;
        await bench.StoreAsync(bench.A, "m/", "a");
        await bench.StoreAsync(bench.B, "m/", "b");
        bench.Cluster.Stall(1);

        Task<string[]> page = bench.TextsAsync(bench.A, "m/?last=9");
        await Patience.UntilAsync(() => bench.Clock.LiveTimers > idleTimers);
        bench.Advance(1999);
        Assert.That(await Patience.StaysPendingAsync(page), Is.True);
        bench.Advance(1);
        Assert.That(await page, Is.EqualTo(["a"]));

        bench.Cluster.Resume(1);
        Assert.That(await bench.TextsAsync(bench.A, "m/?last=9"), Is.EqualTo(["a", "b"]));
    }

    [Test]
    public async Task A_dead_nodes_messages_are_missing_until_it_restarts_with_its_store([Values] bool keepStore)
    {
        await using ClusterBench bench = await ClusterBench.StartAsync();
        await bench.StoreAsync(bench.B, "m/", "b");

        await bench.Cluster.KillAsync(1);
        Assert.That(await bench.TextsAsync(bench.A, "m/"), Is.Empty);
        await bench.Cluster.RestartAsync(1, keepStore);

        Assert.That(await bench.TextsAsync(bench.A, "m/"), Has.Length.EqualTo(keepStore ? 1 : 0));
    }

    [Test]
    public async Task A_node_whose_clock_is_behind_stores_later_messages_as_older()
    {
        TimeSpan[] offsets = [TimeSpan.Zero, TimeSpan.FromSeconds(-2)];
        await using var bench = await ClusterBench.StartAsync(options => options with { ClockOffsets = offsets });
        await bench.StoreAsync(bench.A, "m/", "first");
        bench.Advance(1000);
        await bench.StoreAsync(bench.B, "m/", "second");

        Assert.That(await bench.TextsAsync(bench.A, "m/?last=2"), Is.EqualTo(["second", "first"]));
    }

    private static IEnumerable<string> Names(string prefix, int first, int count) =>
        Enumerable.Range(first, count).Select(i => $"{prefix}{i}");
}
