using System.Buffers.Binary;
using System.Globalization;
using System.Text;
using System.Text.Json.Nodes;
using Emitter.Testing;
using Emitter.Tests.Broker.Support;

namespace Emitter.Tests.Broker;

[Parallelizable]
public class StorageTests
{
    [Test]
    public async Task A_page_is_the_newest_messages_ordered_by_second_and_shuffled_within_one()
    {
        await using Bench bench = await Bench.StartAsync();
        await StoreAsync(bench, 0, 50, _ => "meter/");
        bench.Advance(1);
        await StoreAsync(bench, 50, 30, _ => "meter/");

        int[] history = [.. (await PageAsync(bench, "meter/?last=60")).Select(NumberIn)];
        List<WirePacket> replayed = await bench.Client.SubscribeAsync($"{bench.Key}/meter/?last=60");
        int[] replay = [.. replayed.Select(packet => Parse(packet.Text))];

        foreach (int[] page in new[] { history, replay })
        {
            Assert.That(page[..30], Is.EquivalentTo(Enumerable.Range(20, 30)).And.Not.Ordered);
            Assert.That(page[30..], Is.EquivalentTo(Enumerable.Range(50, 30)).And.Not.Ordered);
        }
    }

    [Test]
    public async Task Ids_are_laid_out_like_those_of_a_real_reply()
    {
        JsonNode[] real = [.. RecordingTests.Load("history-out-of-order")["messages"].AsArray()];
        await using Bench bench = await Bench.StartAsync();
        await StoreAsync(bench, 15, 25, _ => "meter/");
        JsonNode[] local = await PageAsync(bench, "meter/?last=25");

        Assert.That(OldestFirst(real).Select(NumberIn), Is.EqualTo(Enumerable.Range(15, 25)));
        Assert.That(OldestFirst(local).Select(NumberIn), Is.EqualTo(Enumerable.Range(15, 25)));
        byte[] id = IdOf(local[0]);
        Assert.That(id[20..], Is.EqualTo(IdOf(real[0])[20..]), "the level's hash");
        Assert.That(0xFFFFFFFFL - BinaryPrimitives.ReadUInt32BigEndian(id.AsSpan(4)) + 1_514_764_800,
            Is.EqualTo(bench.Clock.GetUtcNow().ToUnixTimeSeconds()));
    }

    [TestCase("m/", 1)]
    [TestCase("m/+/t/", 1)]
    [TestCase("m/0/", 3)]
    public async Task Paging_from_the_oldest_id_returns_every_message_once(string channel, int step)
    {
        await using Bench bench = await Bench.StartAsync();
        await StoreAsync(bench, 0, 6000, i => $"m/{i % 3}/t/");

        List<int> numbers = [];
        JsonNode[] page = await PageAsync(bench, $"{channel}?last=333");
        for (int pages = 0; page.Length > 0 && pages < 100; pages++)
        {
            page = OldestFirst(page);
            numbers.InsertRange(0, page.Select(NumberIn));
            page = await PageAsync(bench, $"{channel}?last=333", (string)page[0]["id"]);
        }

        Assert.That(numbers, Is.EqualTo(Enumerable.Range(0, 6000 / step).Select(i => i * step)));
    }

    [Test]
    public async Task From_and_until_include_their_seconds()
    {
        await using Bench bench = await Bench.StartAsync();
        long start = bench.Clock.GetUtcNow().ToUnixTimeSeconds();
        for (int i = 0; i < 5; i++)
        {
            await StoreAsync(bench, i, 1, _ => "a/");
            bench.Advance(1);
        }

        JsonNode[] page = await PageAsync(bench, $"a/?last=9&from={start + 1}&until={start + 3}");
        Assert.That(page.Select(NumberIn), Is.EqualTo(new[] { 1, 2, 3 }));
    }

    [Test]
    public async Task The_oldest_messages_make_room_in_a_full_store()
    {
        await using Bench bench = await Bench.StartAsync(options => options with { MaxStoredBytes = 10_000 });
        await StoreAsync(bench, 0, 1000, i => $"a/{i % 7}/");

        int[] kept = [.. OldestFirst(await PageAsync(bench, "a/?last=1000")).Select(NumberIn)];
        Assert.That(kept, Has.Length.InRange(40, 100));
        Assert.That(kept, Is.EqualTo(Enumerable.Range(1000 - kept.Length, kept.Length)));
    }

    [Test]
    public async Task Expired_messages_go_while_older_ones_with_a_longer_ttl_stay()
    {
        await using Bench bench = await Bench.StartAsync();
        await StoreAsync(bench, 0, 1, _ => "a/");
        await StoreAsync(bench, 1, 20, _ => "a/", ttl: 5);
        bench.Advance(4);
        Assert.That(await PageAsync(bench, "a/?last=99"), Has.Length.EqualTo(21));
        bench.Advance(1);

        // Enough reads to see the store both before and after it sweeps.
        for (int i = 0; i < 3; i++)
            Assert.That((await PageAsync(bench, "a/?last=99")).Select(NumberIn), Is.EqualTo(new[] { 0 }));
    }

    [TestCase(BrokerMatcher.Emitter, "a/#/", 1)]
    [TestCase(BrokerMatcher.Emitter, "+/b/", 0)]
    [TestCase(BrokerMatcher.Emitter, "#/", 0)]
    [TestCase(BrokerMatcher.Mqtt, "a/#/", 1)]
    [TestCase(BrokerMatcher.Mqtt, "a/", 1)]
    public async Task Stored_messages_match_by_prefix_under_a_named_first_level(
        BrokerMatcher matcher, string filter, int count)
    {
        await using Bench bench = await Bench.StartAsync(options => options with { Matcher = matcher });
        await StoreAsync(bench, 0, 1, _ => "a/b/c/");
        Assert.That(await bench.Client.SubscribeAsync($"{bench.Key}/{filter}"), Has.Count.EqualTo(count));
    }

    [Test]
    public async Task A_cursor_that_is_gone_skips_one_entry_of_whatever_channel()
    {
        await using Bench bench = await Bench.StartAsync();
        await StoreAsync(bench, 0, 2, _ => "a/mine/");
        await StoreAsync(bench, 2, 1, _ => "a/other/");
        await StoreAsync(bench, 3, 1, _ => "a/mine/", ttl: 1);
        string cursor = (string)(await PageAsync(bench, "a/mine/")).Single()["id"];
        bench.Advance(1);

        Assert.That((await PageAsync(bench, "a/mine/?last=9", cursor)).Select(NumberIn), Is.EquivalentTo([0, 1]));
        Assert.That(await PageAsync(bench, "a/other/?last=9", cursor), Is.Empty);
    }

    [Test]
    public async Task A_ttl_counts_from_the_start_of_the_second()
    {
        await using Bench bench = await Bench.StartAsync();
        bench.Clock.Advance(TimeSpan.FromMilliseconds(999));
        await StoreAsync(bench, 0, 1, _ => "a/", ttl: 1);
        Assert.That(await PageAsync(bench, "a/"), Has.Length.EqualTo(1));
        bench.Clock.Advance(TimeSpan.FromMilliseconds(1));
        Assert.That(await PageAsync(bench, "a/"), Is.Empty);
    }

    [Test]
    public async Task A_restart_keeps_the_store_and_starts_ids_again_with_new_node_bytes()
    {
        await using Bench bench = await Bench.StartAsync();
        await StoreAsync(bench, 0, 3, _ => "a/");
        await bench.RestartAsync(keepStore: true);
        await StoreAsync(bench, 3, 1, _ => "a/");

        byte[][] ids = [.. (await PageAsync(bench, "a/?last=9")).OrderBy(NumberIn).Select(IdOf)];
        Assert.That(ids, Has.Length.EqualTo(4));
        Assert.That(ids[3][..12], Is.EqualTo(ids[0][..12]), "the second and the counter");
        Assert.That(ids[3][12..16], Is.Not.EqualTo(ids[0][12..16]), "the node");
        Assert.That((await PageAsync(bench, "a/")).Select(NumberIn), Is.EqualTo([2]), "what passes for the newest");

        await bench.RestartAsync(keepStore: false);
        Assert.That(await PageAsync(bench, "a/?last=9"), Is.Empty);
    }

    [Test]
    public async Task With_jitter_publishers_are_delivered_out_of_id_order_but_each_in_its_own()
    {
        TimeSpan jitter = TimeSpan.FromMilliseconds(5);
        await using Bench bench = await Bench.StartAsync(options => options with { Jitter = jitter, Seed = 1 });
        await bench.Client.SubscribeAsync($"{bench.Key}/a/");
        WireClient[] publishers = [await bench.ConnectAsync(), await bench.ConnectAsync()];

        await Task.WhenAll(publishers.Select(async (publisher, index) =>
        {
            for (int i = 0; i < 100; i++)
                await publisher.PublishAsync($"{bench.Key}/a/?ttl=60", $"{(index * 100) + i}");
        }));

        int[] delivered = [.. (await bench.Client.DrainAsync()).Select(packet => Parse(packet.Text))];
        int[] byId = [.. OldestFirst(await PageAsync(bench, "a/?last=200")).Select(NumberIn)];
        Assert.That(delivered, Is.EquivalentTo(byId).And.Not.EqualTo(byId));
        Assert.That(delivered.Where(number => number < 100), Is.EqualTo(Enumerable.Range(0, 100)));
    }

    [Test]
    public async Task Releases_before_v3_1_replay_but_have_no_history_request()
    {
        await using Bench bench = await Bench.StartAsync(options => options with { Dialect = BrokerDialect.V30 });
        await StoreAsync(bench, 7, 1, _ => "a/");

        JsonNode history = await bench.Client.RequestAsync("history", new { channel = $"{bench.Key}/a/" });
        Assert.That((int)history["status"], Is.EqualTo(404));
        Assert.That((await bench.Client.RequestAsync("me"))["status"], Is.Null);
        Assert.That((await bench.Client.SubscribeAsync($"{bench.Key}/a/")).Single().Text, Is.EqualTo("7"));
    }

    private static async Task StoreAsync(Bench bench, int first, int count, Func<int, string> channel, int ttl = 600)
    {
        await bench.Client.SendAllAsync(
            Enumerable.Range(first, count)
                .Select(i => WirePacket.Message($"{bench.Key}/{channel(i)}?ttl={ttl}", $"{i}")));
        Assert.That(await bench.Client.DrainAsync(), Is.Empty);
    }

    private static async Task<JsonNode[]> PageAsync(Bench bench, string channel, string startFromID = null)
    {
        var request = new { channel = $"{bench.Key}/{channel}", startFromID };
        JsonNode reply = await bench.Client.RequestAsync("history", request);
        return [.. reply["messages"].AsArray()];
    }

    private static JsonNode[] OldestFirst(JsonNode[] page) =>
        [.. page.OrderByDescending(message => Convert.ToHexString(IdOf(message)), StringComparer.Ordinal)];

    private static byte[] IdOf(JsonNode message) => Convert.FromBase64String((string)message["id"]);

    private static int NumberIn(JsonNode message) =>
        Parse(Encoding.UTF8.GetString(Convert.FromBase64String((string)message["payload"])));

    private static int Parse(string text) => int.Parse(text, CultureInfo.InvariantCulture);
}
