using System.Text.Json.Nodes;
using Emitter.Tests.Broker.Support;

namespace Emitter.Tests.Broker;

[Parallelizable]
public class KeyTests
{
    [Test]
    public async Task A_key_is_valid_on_exactly_the_brokers_with_its_master_key()
    {
        await using Bench maker = await Bench.StartAsync();
        await using Bench twin = await Bench.StartAsync(options => options with { MasterKey = maker.Broker.MasterKey });
        await using Bench stranger = await Bench.StartAsync();
        string key = await maker.Client.KeyAsync(maker.Broker, "a/+/c/#/", "w");

        Assert.That(key, Does.Match("^[A-Za-z0-9_-]{32}$"));
        Assert.That(await twin.Client.PublishStatusAsync($"{key}/a/b/c/d/"), Is.EqualTo(200));
        Assert.That(await twin.Client.PublishStatusAsync($"{key}/a/b/d/"), Is.EqualTo(401));
        Assert.That(await stranger.Client.PublishStatusAsync($"{key}/a/b/c/d/"), Is.EqualTo(401));
    }

    [Test]
    public async Task Changing_any_character_spoils_a_key()
    {
        await using Bench bench = await Bench.StartAsync();
        for (int i = 0; i < 32; i++)
        {
            string altered = bench.Key[..i] + (bench.Key[i] == 'A' ? 'B' : 'A') + bench.Key[(i + 1)..];
            WirePacket error = (await bench.Client.PublishAsync($"{altered}/a/", "x")).Single();
            Assert.That((int)error.Json["status"], Is.EqualTo(401));
            Assert.That(error.Text, Does.Not.Contain(altered));
        }
    }

    [TestCase("a/b/", "b/a/", 401)]
    [TestCase("ab/c/", "a/bc/", 401)]
    [TestCase("+/b/", "anything/b/", 200)]
    [TestCase("a/+/", "a/", 401)]
    [TestCase("a/+/#/", "a/b/c/", 401)]
    [TestCase("device-78376/", "device-84704/", 401)]
    public async Task A_target_opens_only_its_channels(string target, string channel, int status)
    {
        await using Bench bench = await Bench.StartAsync();
        string key = await bench.Client.KeyAsync(bench.Broker, target);
        Assert.That(await bench.Client.PublishStatusAsync($"{key}/{channel}"), Is.EqualTo(status));
    }

    [Test]
    public async Task A_key_made_without_a_client_has_its_target_permissions_and_ttl()
    {
        await using Bench bench = await Bench.StartAsync();
        string key = bench.Broker.CreateKey("a/#", "w", TimeSpan.FromSeconds(59.5));

        Assert.That(await bench.Client.PublishStatusAsync($"{bench.Broker.CreateKey()}/b/"), Is.EqualTo(200));
        Assert.That(await bench.Client.PublishStatusAsync($"{key}/b/"), Is.EqualTo(401));
        Assert.That((await bench.Client.SubscribeAsync($"{key}/a/")).Single().Topic, Is.EqualTo("emitter/error/"));
        bench.Advance(59);
        Assert.That(await bench.Client.PublishStatusAsync($"{key}/a/b/"), Is.EqualTo(200));
        bench.Advance(1);
        Assert.That(await bench.Client.PublishStatusAsync($"{key}/a/b/"), Is.EqualTo(401));
    }

    [TestCase("a b", "r", 1, "target")]
    [TestCase("a/+", "r", 1, "target")]
    [TestCase("a", "read", 1, "permissions")]
    [TestCase("a", "", 1, "permissions")]
    [TestCase("a", "r", 0, "ttl")]
    public async Task A_key_that_would_be_useless_is_not_made(string target, string letters, int ttl, string culprit)
    {
        await using Bench bench = await Bench.StartAsync();
        var error = Assert.Catch<ArgumentException>(
            () => bench.Broker.CreateKey(target, letters, TimeSpan.FromSeconds(ttl)));
        Assert.That(error.ParamName, Is.EqualTo(culprit));
    }

    [Test]
    public async Task A_key_expires_on_the_brokers_clock()
    {
        await using Bench bench = await Bench.StartAsync();
        string key = await bench.Client.KeyAsync(bench.Broker, ttl: 60);
        bench.Advance(59);
        Assert.That(await bench.Client.PublishStatusAsync($"{key}/a/"), Is.EqualTo(200));
        bench.Advance(1);
        Assert.That(await bench.Client.PublishStatusAsync($"{key}/a/"), Is.EqualTo(401));
    }

    [Test]
    public async Task Unbanning_a_key_that_was_just_refused_takes_60_seconds()
    {
        await using Bench bench = await Bench.StartAsync();
        string topic = $"{bench.Key}/a/";
        await bench.Client.BanAsync(bench.Broker.MasterKey, bench.Key, banned: true);
        Assert.That(await bench.Client.PublishStatusAsync(topic), Is.EqualTo(401));

        await bench.Client.BanAsync(bench.Broker.MasterKey, bench.Key, banned: false);
        bench.Advance(59);
        Assert.That(await bench.Client.PublishStatusAsync(topic), Is.EqualTo(401));
        bench.Advance(1);
        Assert.That(await bench.Client.PublishStatusAsync(topic), Is.EqualTo(200));
    }

    [Test]
    public async Task A_private_key_cannot_be_extended_again()
    {
        await using Bench bench = await Bench.StartAsync();
        string parent = await bench.Client.KeyAsync(bench.Broker, "p/", "rwe");
        JsonNode child = await bench.Client.RequestAsync("keygen", new { key = parent, channel = "p/", type = "rwe" });
        var again = new { key = child["key"], channel = child["channel"], type = "rw" };
        JsonNode grandchild = await bench.Client.RequestAsync("keygen", again);

        Assert.That((string)child["channel"], Does.Match("^p/[A-Z2-7]{26}/$"));
        Assert.That((int)grandchild["status"], Is.EqualTo(401));
    }

    [Test]
    public async Task An_extendable_key_cannot_publish_but_can_read_history()
    {
        await using Bench bench = await Bench.StartAsync();
        string topic = $"{bench.Broker.CreateKey("p/#", "rwle")}/p/";
        await bench.Client.PublishAsync($"{bench.Key}/p/", "x", retain: true);

        JsonNode history = await bench.Client.RequestAsync("history", new { channel = topic });

        Assert.That(history["messages"].AsArray(), Has.Count.EqualTo(1));
        Assert.That(await bench.Client.PublishStatusAsync(topic), Is.EqualTo(401));
    }

    [TestCase("keygen", """{"ttl":"soon"}""")]
    [TestCase("presence", """{"status":1}""")]
    [TestCase("link", "[]")]
    [TestCase("keyban", "")]
    [TestCase("history", """{"startFromID":"not base64!"}""")]
    public async Task A_request_with_wrong_types_gets_400(string name, string body)
    {
        await using Bench bench = await Bench.StartAsync();
        WirePacket reply = (await bench.Client.PublishAsync($"emitter/{name}/", body)).Single();
        Assert.That((int)reply.Json["status"], Is.EqualTo(400));
    }
}
