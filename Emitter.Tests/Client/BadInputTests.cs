using Emitter.Tests.Support;

namespace Emitter.Tests.Client;

[Parallelizable(ParallelScope.All)]
public class BadInputTests
{
    private const string Key = Rig.UnknownKey;

    private static IEnumerable<TestCaseData> Calls()
    {
        (string Channel, string Fault)[] channels =
        [
            ("a b", "' ' (U+0020) at position 2"),
            ("/café", "'é' (U+00E9) at position 5"),
            ("a/😀", "U+1F600"),
            ("a\n", "U+000A"),
            ("a//b", "empty level at position 3"),
            ("a//", "empty level"),
            ("//", "empty level"),
            ("", "is empty"),
            ("/", "is empty"),
            ("a+/b", "whole level"),
            ("a/#/b", "last level"),
            ("a/*", "'+' stands for"),
            ("a/?ttl=5", "options"),
            ("emitter", "reserved"),
            ("/emitter/error/", "reserved"),
            ($"{Key}/a", "contains the key"),
        ];
        foreach ((string channel, string fault) in channels)
        {
            yield return Case($"publish {channel}", c => c.PublishAsync(Key, channel, "x").AsTask(), fault);
            yield return Case($"subscribe {channel}", c => c.SubscribeAsync(Key, channel, _ => { }), fault);
        }
        yield return Case("presence", c => c.PresenceSubscribeAsync(Key, "a b", _ => { }), "position 2");
        yield return Case("wildcard", c => c.PublishAsync(Key, "a/+/b", "x").AsTask(), "wildcard '+' at position 3");
        yield return Case("hash", c => c.PublishAsync(Key, "a/#", "x").AsTask(), "wildcard '#'");
        yield return Case("short key", c => c.PublishAsync(Key[1..], "a", "x").AsTask(), "31 characters");
        yield return Case("printed key", c => c.PublishAsync($"{(ChannelKey)Key}", "a", "x").AsTask(), "Reveal()");
        yield return Case("no key", c => c.PublishAsync(default, "a", "x").AsTask(), "empty");
        yield return Case("key character", c => c.SubscribeAsync(Key[1..] + "!", "a", _ => { }), "position 32");
        yield return Case("swapped", c => c.PublishAsync("a/b", Key, "x").AsTask(), "swapped");
        yield return Case("swapped keygen", c => c.GenerateKeyAsync("a/#", Key, KeyAccess.Read), "swapped");
        yield return Case("useless target", c => c.GenerateKeyAsync(Key, "a/+/", KeyAccess.Read), "Use 'a/#/'");
        yield return Case("useless target with hash", c => c.GenerateKeyAsync(Key, "+/#", KeyAccess.Read), "Use '#/'");
        string deep = string.Concat(Enumerable.Repeat("p/", 24));
        yield return Case("deep target", c => c.GenerateKeyAsync(Key, deep, KeyAccess.Read), "24 levels");
        yield return Case("no access", c => c.GenerateKeyAsync(Key, "a", KeyAccess.None), "permission");
        var negative = new PublishOptions { Ttl = TimeSpan.FromSeconds(-1) };
        yield return Case("negative ttl", c => c.PublishAsync(Key, "a", "x", negative).AsTask(), "ttl");
        yield return Case("oversized", c => c.PublishAsync(Key, "a", new byte[65_536]).AsTask(), "limit is 65536");
        yield return Case(
            "oversized text", c => c.PublishAsync(Key, "a", new string('é', 40_000)).AsTask(), "limit is 65536");
        yield return Subscribe("ignored time", new() { From = DateTimeOffset.UnixEpoch }, "2018");
        yield return History("history time", new() { Until = DateTimeOffset.MaxValue }, "2066");
        yield return History("history id", new() { Before = "?" }, "Id");
        yield return Subscribe("shared replay", new() { ShareGroup = "g", CatchUp = true }, "share group");
        yield return Subscribe("group name", new() { ShareGroup = "g/h" }, "position 2");
        yield return Case(
            "link name", c => c.CreateLinkAsync(Key, "a", new LinkOptions { Name = "abc" }), "one or two");
        yield return Case("roster wildcard", c => c.TrackPresenceAsync(Key, "a/+"), "concrete");

        static TestCaseData Subscribe(string name, SubscribeOptions options, string fault) =>
            Case(name, c => c.SubscribeAsync(Key, "a", options), fault);

        static TestCaseData History(string name, HistoryOptions options, string fault) =>
            Case(name, c => c.GetHistoryAsync(Key, "a", options).ToListAsync().AsTask(), fault);

        static TestCaseData Case(string name, Func<EmitterClient, Task> call, string fault) =>
            new TestCaseData(call, fault).SetArgDisplayNames(Uri.EscapeDataString(name));
    }

    [TestCaseSource(nameof(Calls))]
    public async Task Fails_before_anything_is_sent_and_names_the_cause(Func<EmitterClient, Task> call, string fault)
    {
        await using var server = new ScriptedServer();
        await using EmitterClient client = await server.ConnectAsync();

        ArgumentException error = await Wait.FailureAsync<ArgumentException>(() => call(client));
        Task<ConnectionInfo> next = client.GetConnectionInfoAsync();
        Heard first = await server.NextAsync();
        await first.ReplyAsync(""" "id":"up" """);
        await next;

        Assert.That(error.Message, Does.Contain(fault).And.Not.Contain(Key[1..]));
        Assert.That(first.Topic, Does.StartWith("emitter/me/"));
        Assert.That(server.Connections, Is.EqualTo(1));
    }

    [TestCase(65_536)]
    [TestCase(1000)]
    public async Task A_packet_of_exactly_the_limit_goes_through(int limit)
    {
        await using Rig rig = await Rig.StartAsync();
        EmitterClient client = await rig.ConnectAsync(options => options with { MaxPacketSize = limit });
        Messages got = new();
        await client.SubscribeAsync(rig.Key, rig.Root, got.Add);
        int room = limit - 2 - 33 - rig.Root.Length - 2;

        await Wait.FailureAsync<ArgumentException>(
            () => client.PublishAsync(rig.Key, rig.Root, new byte[room + 1], Rig.Confirmed).AsTask());
        await client.PublishAsync(rig.Key, rig.Root, new byte[room], Rig.Confirmed);

        Assert.That((await got.WaitAsync(1))[0].Payload.Length, Is.EqualTo(room));
    }

    [TestCase("room/1/user/2", "room/2/user/1")]
    [TestCase("grid/1/1", "grid/2/2")]
    [TestCase("device-78376", "device-84704")]
    [TestCase("a", "a/+/+")]
    public async Task Colliding_subscriptions_and_watches_are_refused_until_the_first_has_gone(
        string held, string wanted)
    {
        await using Rig rig = await Rig.StartAsync();
        held = rig.Root + held;
        wanted = rig.Root + wanted;
        Subscription first = await rig.Admin.SubscribeAsync(rig.Key, held, _ => { });
        await rig.Admin.PresenceSubscribeAsync(rig.Key, wanted, _ => { });

        ArgumentException error = await Wait.FailureAsync<ArgumentException>(
            () => rig.Admin.SubscribeAsync(rig.Key, wanted, _ => { }));
        await Wait.FailureAsync<ArgumentException>(() => rig.Admin.PresenceSubscribeAsync(rig.Key, held, _ => { }));
        await rig.Admin.UnsubscribeAsync(wanted);
        Assert.That(first.Completion.IsCompleted, Is.False);
        await first.DisposeAsync();
        Messages got = new();
        await rig.Admin.SubscribeAsync(rig.Key, wanted, got.Add);
        await rig.Admin.PublishAsync(rig.Key, wanted.Replace('+', 'x'), "arrives");

        await got.WaitAsync(1);
        Assert.That(error.Message, Does.Contain($"'{held}/'").And.Contain($"'{wanted}/'").And.Contain("second client"));
    }

    [TestCase("", "no default host")]
    [TestCase("http://localhost", "scheme")]
    [TestCase("localhost:70000", "port")]
    [TestCase("localhost:0", "port")]
    [TestCase("mqtt://localhost/path", "path")]
    [TestCase("mqtt://me:secret@localhost", "password")]
    [TestCase(Key, "looks like a key")]
    public void A_bad_endpoint_is_refused(string endpoint, string fault) =>
        Assert.That(() => new EmitterClient(endpoint),
            Throws.ArgumentException.With.Message.Contains(fault).And.Message.Not.Contains("secret"));

    [TestCase("host", "mqtt://host:8080")]
    [TestCase("Host:80", "mqtt://host:80")]
    [TestCase("[::1]:99", "mqtt://[::1]:99")]
    [TestCase("::1", "mqtt://[::1]:8080")]
    [TestCase("TCP://10.0.0.1:1883/", "mqtt://10.0.0.1:1883")]
    [TestCase("mqtts://my_host", "mqtts://my_host:443")]
    [TestCase("WSS://host/mqtt?token=x", "wss://host:443")]
    public void Endpoint_spellings_mean_what_they_say(string endpoint, string meaning) =>
        Assert.That(Transport.Endpoint.Parse(endpoint, "endpoint").Display, Is.EqualTo(meaning));

    [Test]
    public void Bad_options_are_refused_by_name()
    {
        var good = new EmitterOptions { Endpoints = ["localhost"] };
        (EmitterOptions, string)[] cases =
        [
            (new EmitterOptions(), "Endpoints"),
            (good with { KeepAlive = TimeSpan.FromMinutes(2) }, "KeepAlive"),
            (good with { OperationTimeout = Timeout.InfiniteTimeSpan }, "OperationTimeout"),
            (good with { Tls = new() }, "mqtts://"),
            (good with { Will = new(Key, "a/+", "x") }, "wildcard"),
            (good with { Will = new(Key, "a", new byte[70_000]) }, "too large"),
        ];
        foreach ((EmitterOptions options, string name) in cases)
        {
            Assert.That(() => new EmitterClient(options),
                Throws.InstanceOf<ArgumentException>().With.Message.Contains(name));
        }
    }
}
