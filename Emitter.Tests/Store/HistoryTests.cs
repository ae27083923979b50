using System.Text.Json.Nodes;
using Emitter.Testing;
using Emitter.Tests.Support;

namespace Emitter.Tests.Store;

[Parallelizable(ParallelScope.All)]
public class HistoryTests
{
    [TestCase(BrokerDialect.Current)]
    [TestCase(BrokerDialect.V31)]
    public async Task A_burst_of_5000_kilobyte_messages_comes_back_whole_and_in_order(BrokerDialect dialect)
    {
        await using Rig rig = await Rig.StartAsync(dialect);
        List<string> texts = Numbers.From(0, 5000).ConvertAll(text => text.PadRight(1024, 'x'));
        await rig.PublishAsync("h", Rig.Stored, texts);

        List<StoredMessage> stored = await ReadAsync(rig, new());

        Assert.That(stored.Select(message => message.Text).SequenceEqual(texts), Is.True);
        Assert.That(stored[0].Channel, Is.EqualTo(rig.Root + "h/"));
        Assert.That(stored[0].Time, Is.EqualTo(DateTimeOffset.UtcNow).Within(TimeSpan.FromMinutes(5)));
    }

    [Test]
    public async Task Last_takes_the_newest_and_a_newest_first_read_resumes_from_an_id()
    {
        await using Rig rig = await Rig.StartAsync();
        await rig.PublishAsync("h", Rig.Stored, Numbers.From(0, 300));

        List<StoredMessage> page = await ReadAsync(rig, new() { Last = 100, NewestFirst = true });
        List<StoredMessage> rest = await ReadAsync(rig, new() { NewestFirst = true, Before = page[^1].Id });

        Assert.That(page.Concat(rest).Select(message => message.Text).Reverse(), Is.EqualTo(Numbers.From(0, 300)));
        Assert.That(
            (await ReadAsync(rig, new() { Last = 70 })).Select(message => message.Text),
            Is.EqualTo(Numbers.From(230, 70)));
        Assert.That(await ReadAsync(rig, new() { Last = 0 }), Is.Empty);
    }

    [Test]
    public async Task From_and_until_include_their_own_seconds_in_any_time_zone()
    {
        var clock = new Clock();
        await using Rig rig = await Rig.StartLocalAsync(new() { TimeProvider = clock });
        DateTimeOffset start = clock.GetUtcNow().ToOffset(TimeSpan.FromHours(5));
        foreach (string text in Numbers.From(0, 5))
        {
            await rig.PublishAsync("h", Rig.Stored, text);
            clock.Advance(TimeSpan.FromSeconds(10));
        }

        List<StoredMessage> stored = await ReadAsync(
            rig, new() { From = start.AddSeconds(10), Until = start.AddSeconds(30) });

        Assert.That(stored.Select(message => message.Text), Is.EqualTo(Numbers.From(1, 3)));
        Assert.That(stored[0].Time.ToUnixTimeSeconds(), Is.EqualTo(start.ToUnixTimeSeconds() + 10));
    }

    [Test]
    public async Task Pages_shrink_around_large_messages()
    {
        await using Rig rig = await Rig.StartAsync();
        List<string> texts =
            [.. Numbers.From(0, 200).Select((text, i) => i % 40 < 3 ? text.PadRight(40_000, 'x') : text)];
        await rig.PublishAsync("h", Rig.Stored, texts);

        Assert.That((await ReadAsync(rig, new())).Select(message => message.Text).SequenceEqual(texts), Is.True);
    }

    [Test]
    public async Task A_message_too_large_for_any_reply_is_an_error_and_not_a_gap()
    {
        await using Rig rig = await Rig.StartAsync();
        rig.NeedsBinaryHistory();
        await rig.PublishAsync("h", Rig.Stored, "old", new string('x', 60_000), "new");

        EmitterException error = await Wait.FailureAsync(() => ReadAsync(rig, new()));

        Assert.That(error.Message, Does.Contain("too large for any history reply"));
    }

    [Test]
    public async Task Failures_name_the_permission_the_limit_or_the_release()
    {
        await using Rig rig = await Rig.StartAsync();
        await using Rig old = await Rig.StartAsync(BrokerDialect.V30);
        await rig.PublishAsync("h", Rig.Stored, Numbers.From(0, 100));
        ChannelKey key = await rig.MakeKeyAsync(KeyAccess.ReadWrite);

        Assert.That(
            (await Wait.FailureAsync(async () => await rig.Admin.GetHistoryAsync(key, rig.Root).ToListAsync())).Message,
            Does.Contain("Load permission"));
        Assert.That(
            (await Wait.FailureAsync(() => ReadAsync(rig, new() { MaxBufferBytes = 1000 }))).Message,
            Does.Contain("NewestFirst"));
        Assert.That(
            (await Wait.FailureAsync(() => ReadAsync(old, new()))).Message,
            Does.Contain("does not have the 'history' request"));
    }

    [Test]
    public async Task A_broker_that_mangles_binary_payloads_is_reported()
    {
        await using Rig rig = await Rig.StartAsync(BrokerDialect.V31);
        await rig.Admin.PublishAsync(rig.Key, rig.Root + "h", new byte[] { 0xFF, 1 }, Rig.Stored);

        await ReadAsync(rig, new());

        Assert.That((await rig.ExpectAsync(EmitterErrorKind.Incomplete)).Message, Does.Contain("not UTF-8"));
    }

    [Test]
    public async Task The_real_brokers_shuffled_reply_is_put_in_publish_order()
    {
        string path = Directory.GetFiles(
            Path.Combine(AppContext.BaseDirectory, "Recordings"), "history-out-of-order.json",
            SearchOption.AllDirectories).Single();
        await using var server = new ScriptedServer();
        await using EmitterClient client = await server.ConnectAsync();

        ValueTask<List<StoredMessage>> reading = client.GetHistoryAsync(Rig.UnknownKey, "meter").ToListAsync();
        await (await server.NextAsync()).ReplyAsync(
            $"\"messages\":{JsonNode.Parse(await File.ReadAllTextAsync(path))["messages"].ToJsonString()}");
        Heard second = await server.NextAsync();
        await second.ReplyAsync(""" "messages":[] """);

        List<StoredMessage> stored = await reading;
        Assert.That(stored.Select(message => message.Text), Is.EqualTo(Numbers.From(15, 25)));
        Assert.That((string)JsonNode.Parse(second.Text)["startFromID"], Is.EqualTo(stored[0].Id));
    }

    [Test]
    public async Task Before_an_expired_id_skips_nothing([Values(3, 3000)] int count, [Values(0, 1)] int secondsApart)
    {
        var clock = new Clock();
        await using Rig rig = await Rig.StartLocalAsync(new() { TimeProvider = clock });
        await rig.PublishAsync("h", Rig.Stored, Numbers.From(0, count));
        clock.Advance(TimeSpan.FromSeconds(secondsApart));
        await rig.PublishAsync("h", Rig.Stored with { Ttl = TimeSpan.FromSeconds(2) }, "brief");
        StoredMessage brief = (await ReadAsync(rig, new() { Last = 1 })).Single();
        clock.Advance(TimeSpan.FromSeconds(5));

        List<StoredMessage> older = await ReadAsync(rig, new() { Before = brief.Id });

        Assert.That(older.Select(message => message.Text), Is.EqualTo(Numbers.From(0, count)));
    }

    [Test]
    public async Task A_crowded_second_is_paged_without_a_gap_or_a_repeat()
    {
        await using Rig rig = await Rig.StartLocalAsync(new() { TimeProvider = new Clock(), FlushRate = int.MaxValue });
        await rig.PublishAsync("h", Rig.Stored, Numbers.From(0, 3000));
        List<StoredMessage> all = [];

        for (int page = 0; page < 11; page++)
        {
            all.AddRange(
                await ReadAsync(rig, new() { NewestFirst = true, Last = 300, Before = all.LastOrDefault()?.Id }));
        }

        Assert.That(all.Select(message => message.Text).Reverse(), Is.EqualTo(Numbers.From(0, 3000)));
    }

    [Test]
    public async Task Order_survives_a_restart_within_a_second([Values(5, 1500)] int count)
    {
        await using Rig rig = await Rig.StartLocalAsync(new() { TimeProvider = new Clock() });
        await rig.PublishAsync("other", Numbers.From(0, 10));
        await rig.PublishAsync("h", Rig.Stored, Numbers.From(0, count));
        await rig.Broker.RestartAsync();
        await rig.PublishAsync("h", Rig.Stored, Numbers.From(count, count));

        Assert.That(
            (await ReadAsync(rig, new())).Select(message => message.Text), Is.EqualTo(Numbers.From(0, 2 * count)));
    }

    [Test]
    public async Task Busy_and_quiet_seconds_come_back_whole_and_in_order([Values(null, 4321)] int? last)
    {
        var clock = new Clock();
        var random = new Random(1);
        await using Rig rig = await Rig.StartLocalAsync(new() { TimeProvider = clock, FlushRate = int.MaxValue });
        int published = 0;
        for (int step = 0; step < 120; step++)
        {
            int count = random.Next(4) == 0 ? random.Next(200, 500) : random.Next(1, 30);
            await rig.PublishAsync("h", Rig.Retained, Numbers.From(published, count).Select(text => text.PadLeft(200)));
            published += count;
            clock.Advance(TimeSpan.FromSeconds(random.Next(10) == 0 ? 40 : 1));
            await rig.Admin.GetConnectionInfoAsync();
        }

        List<StoredMessage> stored = await ReadAsync(rig, new() { Last = last });

        Assert.That(
            stored.Select(each => each.Text.Trim()),
            Is.EqualTo(Numbers.From(0, published).TakeLast(last ?? published)));
    }

    [Test]
    public async Task A_wildcard_as_the_first_level_is_refused([Values("+/temp", "#")] string channel)
    {
        await using var client = new EmitterClient("127.0.0.1:1");

        ArgumentException error = Assert.Throws<ArgumentException>(
            () => client.GetHistoryAsync(Rig.UnknownKey, channel));

        Assert.That(error.Message, Does.Contain("first level must be a name"));
    }

    private static Task<List<StoredMessage>> ReadAsync(Rig rig, HistoryOptions options) =>
        rig.Admin.GetHistoryAsync(rig.Key, rig.Root + "h", options).ToListAsync().AsTask();
}
