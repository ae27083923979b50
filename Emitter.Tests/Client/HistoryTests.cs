using System.Text.Json.Nodes;
using Emitter.Testing;
using Emitter.Tests.Support;

namespace Emitter.Tests.Client;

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
        Assert.That((await ReadAsync(rig, new() { Last = 70 })).Select(message => message.Text), Is.EqualTo(Numbers.From(230, 70)));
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

        List<StoredMessage> stored = await ReadAsync(rig, new() { From = start.AddSeconds(10), Until = start.AddSeconds(30) });

        Assert.That(stored.Select(message => message.Text), Is.EqualTo(Numbers.From(1, 3)));
        Assert.That(stored[0].Time.ToUnixTimeSeconds(), Is.EqualTo(start.ToUnixTimeSeconds() + 10));
    }

    [Test]
    public async Task Pages_shrink_around_large_messages()
    {
        await using Rig rig = await Rig.StartAsync();
        List<string> texts = [.. Numbers.From(0, 200).Select((text, i) => i % 40 < 3 ? text.PadRight(40_000, 'x') : text)];
        await rig.PublishAsync("h", Rig.Stored, texts);

        Assert.That((await ReadAsync(rig, new())).Select(message => message.Text).SequenceEqual(texts), Is.True);
    }

    [Test]
    public async Task A_message_too_large_for_any_reply_is_an_error_and_not_a_gap()
    {
        await using Rig rig = await Rig.StartAsync();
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

        Assert.That((await Wait.FailureAsync(async () => await rig.Admin.GetHistoryAsync(key, rig.Root).ToListAsync())).Message,
            Does.Contain("Load permission"));
        Assert.That((await Wait.FailureAsync(() => ReadAsync(rig, new() { MaxBufferBytes = 1000 }))).Message, Does.Contain("NewestFirst"));
        Assert.That((await Wait.FailureAsync(() => ReadAsync(old, new()))).Message, Does.Contain("does not have the 'history' request"));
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
            Path.Combine(AppContext.BaseDirectory, "Recordings"), "history-out-of-order.json", SearchOption.AllDirectories).Single();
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

    private static Task<List<StoredMessage>> ReadAsync(Rig rig, HistoryOptions options) =>
        rig.Admin.GetHistoryAsync(rig.Key, rig.Root + "h", options).ToListAsync().AsTask();
}
