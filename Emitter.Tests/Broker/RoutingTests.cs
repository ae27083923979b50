using System.Text.Json.Nodes;
using Emitter.Testing.Channels;
using Emitter.Tests.Broker.Support;

namespace Emitter.Tests.Broker;

[Parallelizable]
public class RoutingTests
{
    [TestCase("+", 0xee53326cu)]
    [TestCase("room", 0x7b7197a7u)]
    [TestCase("sensors", 0x3c26f5f8u)]
    public void Levels_hash_as_on_the_real_broker(string level, uint hash) =>
        Assert.That(Murmur3.Hash(level), Is.EqualTo(hash));

    [Test]
    public async Task Each_share_group_gets_each_message_once()
    {
        await using Bench bench = await Bench.StartAsync();
        WireClient[] workers = [await bench.ConnectAsync(), await bench.ConnectAsync(), await bench.ConnectAsync()];
        await workers[0].SubscribeAsync($"{bench.Key}/$share/pair/jobs/");
        await workers[1].SubscribeAsync($"{bench.Key}/$share/pair/+/");
        await workers[2].SubscribeAsync($"{bench.Key}/$share/single/jobs/");
        string[] jobs = [.. Enumerable.Range(0, 200).Select(i => $"{i}")];

        await bench.Client.SendAllAsync(jobs.Select(job => WirePacket.Message($"{bench.Key}/jobs/", job)));
        await bench.Client.DrainAsync();

        List<WirePacket>[] got = await Task.WhenAll(workers.Select(worker => worker.DrainAsync()));
        Assert.That(got, Has.None.Empty);
        Assert.That(got[0].Concat(got[1]).Select(packet => packet.Text), Is.EquivalentTo(jobs));
        Assert.That(got[2].Select(packet => packet.Text), Is.EqualTo(jobs));
    }

    [Test]
    public async Task Unsubscribing_a_colliding_channel_leaves_the_first_beyond_reach()
    {
        await using Bench bench = await Bench.StartAsync();
        await bench.Client.SubscribeAsync($"{bench.Key}/a/b/", $"{bench.Key}/b/a/");
        await bench.Client.UnsubscribeAsync($"{bench.Key}/b/a/");
        await bench.Client.UnsubscribeAsync($"{bench.Key}/a/b/");
        Assert.That(await bench.Client.PublishAsync($"{bench.Key}/a/b/", "x"), Has.Count.EqualTo(1));
    }

    [Test]
    public async Task A_status_is_dropped_between_1800_and_1850_members()
    {
        await using Bench bench = await Bench.StartAsync();
        var status = new { key = bench.Key, channel = "room/" };

        // Each member is left behind by a collision, which spares the test 3,700 open sockets.
        byte[] visit =
        [
            .. WirePacket.Connect(), .. WirePacket.Subscribe(1, [$"{bench.Key}/room/"]),
            .. WirePacket.Unsubscribe(2, [$"{bench.Key}/room/x/x/"]), .. WirePacket.Disconnect,
        ];
        Task JoinAsync(int count) => Parallel.ForAsync(0, count, async (_, _) =>
        {
            using WireClient member = await WireClient.ConnectAsync(bench.Broker.Endpoint, visit);
            await member.ReadUntilAsync(WirePacket.UnsubAck);
        });

        await JoinAsync(1800);
        JsonNode reply = await bench.Client.RequestAsync("presence", status);
        Assert.That(reply["who"].AsArray(), Has.Count.EqualTo(1800));
        await JoinAsync(50);
        Assert.That(await bench.Client.RequestAsync("presence", status), Is.Null);
    }

    [Test]
    public async Task Ten_thousand_subscriptions_are_delivered_to_and_leave_with_their_connection()
    {
        await using Bench bench = await Bench.StartAsync();
        await bench.Client.WatchAsync(bench.Key, "d/");
        WireClient holder = await bench.ConnectAsync();
        string[] topics = [.. Enumerable.Range(0, 10_000).Select(i => $"{bench.Key}/d/{i}/")];
        Task<List<string>> events = ReadEventsAsync(bench.Client, 20_000);

        foreach (string[] batch in topics.Chunk(1000))
            await holder.SubscribeAsync(batch);
        await holder.SendAllAsync(topics.Select(topic => WirePacket.Message(topic, "")));
        Assert.That(await holder.DrainAsync(), Has.Count.EqualTo(10_000));
        holder.Dispose();

        var expected = Enumerable.Repeat("subscribe", 10_000).Concat(Enumerable.Repeat("unsubscribe", 10_000));
        Assert.That(await events, Is.EqualTo(expected));
    }

    [Test]
    public async Task A_very_deep_channel_is_routed_and_stored()
    {
        await using Bench bench = await Bench.StartAsync();
        string topic = $"{bench.Key}/{string.Concat(Enumerable.Repeat("a/", 30_000))}";
        await bench.Client.SubscribeAsync(topic);
        Assert.That(await bench.Client.PublishAsync(topic, "x", retain: true), Has.Count.EqualTo(1));
    }

    [Test]
    public async Task A_slow_reader_holds_up_its_publisher_alone_and_loses_nothing()
    {
        const int Count = 1000;
        await using Bench bench = await Bench.StartAsync();
        WireClient slow = await bench.ConnectAsync();
        slow.Socket.ReceiveBufferSize = 256 * 1024;
        await slow.SubscribeAsync($"{bench.Key}/big/");
        WireClient publisher = await bench.ConnectAsync();

        Task publishing = Task.Run(async () =>
        {
            for (int i = 0; i < Count; i++)
                await publisher.PublishAsync($"{bench.Key}/big/{i}/", new string('x', 30_000));
        });

        Assert.That(await Patience.StaysPendingAsync(publishing), Is.True);
        Assert.That(await bench.Client.PublishStatusAsync($"{bench.Key}/other/"), Is.EqualTo(200));
        for (int i = 0; i < Count; i++)
            Assert.That((await slow.ReadAsync()).Topic, Is.EqualTo($"big/{i}/"));
        await publishing;
    }

    private static async Task<List<string>> ReadEventsAsync(WireClient watcher, int count)
    {
        List<string> events = [];
        while (events.Count < count)
            events.Add((string)(await watcher.ReadAsync()).Json["event"]);
        return events;
    }
}
