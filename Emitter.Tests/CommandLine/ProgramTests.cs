using System.Text.Json.Nodes;
using Emitter.Testing;
using Emitter.Tests.Support;

namespace Emitter.Tests.CommandLine;

[Parallelizable]
internal sealed class ProgramTests
{
    // It begins like the option -h.
    private const string DashKey = "-hcdefghijklmnopqrstuvwxyzABCDEF";

    [Test]
    public async Task Without_a_command_it_runs_the_demo()
    {
        Ending demo = (await Tool.RunAsync(null)).Succeeded();

        Assert.That(demo.Lines.Select(line => line.Trim()), Is.SupersetOf(new[]
        {
            "Joined: attic",
            "home/kitchen/temperature/ 21.5",
            "home/garage/charger/power/ 7.4",
            "Left: attic",
            "Status: garage, kitchen",
        }));
        Assert.That(demo.Output, Does.Contain("needs the Write permission").And.Not.Match("[A-Za-z0-9_-]{32}"));
    }

    [TestCase("mqtt://", BrokerMatcher.Mqtt)]
    [TestCase("ws://", BrokerMatcher.Emitter)]
    public async Task The_demo_runs_on_an_outside_broker_and_keeps_to_channels_of_its_own(
        string scheme, BrokerMatcher matcher)
    {
        await using Rig rig = await Rig.StartLocalAsync(new LocalBrokerOptions { Matcher = matcher });
        string endpoint = $"{scheme}127.0.0.1:{rig.Broker.Port}";

        Ending demo = await Tool.RunAsync(
            null, "demo", "-e", endpoint, "--master-key", rig.MasterKey, "--matcher", $"{matcher}");

        Assert.That(demo.Succeeded().Output, Does.Match("home-[0-9a-f]{8}/garage/charger/power/ 7.4"));
        Assert.That(demo.Output, Does.Contain("Everything arrived").And.Not.Contain("home/"));
    }

    [Test, Platform(Exclude = "Win")]
    public async Task Broker_takes_its_options_never_repeats_a_given_key_and_ends_on_a_signal()
    {
        using var broker = new Tool(
            null, $"broker --port 0 --master-key {DashKey} --matcher mqtt --dialect v3.0 --flush-rate 1000".Split(' '));
        string endpoint = (await broker.ReadLineAsync())["Listening on ".Length..];
        Ending keygen = await Tool.RunAsync(
            null, "keygen", "a/#", "--access", "rwlp", "--endpoint", endpoint, "--master-key", DashKey);
        string key = keygen.Succeeded().Lines.Single();

        var options = new EmitterOptions { Endpoints = [endpoint], Matcher = Matcher.Mqtt };
        await using (var client = new EmitterClient(options))
        {
            await client.ConnectAsync();
            await client.SubscribeAsync(key, "a", _ => { });
            PresenceEvent below = await client.PresenceStatusAsync(key, "a/b");
            EmitterException refusal =
                await Wait.FailureAsync(() => client.GetHistoryAsync(key, "a").CountAsync().AsTask());
            Assert.That(below.Who, Is.Empty, "only the default matcher covers subchannels");
            Assert.That(refusal.Status, Is.EqualTo(404));
        }

        Assert.That((await broker.TerminateAsync()).Succeeded().Output, Is.Empty);
    }

    [Test]
    public async Task Broker_prints_a_master_key_that_it_made_up()
    {
        using var broker = new Tool(null, "broker", "--port", "0");
        await using var client = new EmitterClient((await broker.ReadLineAsync())["Listening on ".Length..]);
        await client.ConnectAsync();

        string masterKey = (await broker.ReadLineAsync())["Master key: ".Length..];
        GeneratedKey made = await client.GenerateKeyAsync(masterKey, "a", KeyAccess.Read);

        Assert.That(made.Channel, Is.EqualTo("a/"));
    }

    [Test]
    public async Task Keygen_gives_only_the_access_asked_for()
    {
        await using Rig rig = await Rig.StartAsync();

        Ending keygen =
            await Tool.RunAsync(rig, "keygen", rig.Root + "a", "--access", "write,presence", "--ttl", "1h", "--json");

        var made = JsonNode.Parse(keygen.Succeeded().Output);
        string key = (string)made["key"];
        await rig.Admin.PublishAsync(key, rig.Root + "a", "x", Rig.Confirmed);
        await rig.Admin.PresenceStatusAsync(key, rig.Root + "a");
        EmitterException refusal =
            await Wait.FailureAsync(() => rig.Admin.SubscribeAsync(key, rig.Root + "a", _ => { }));
        Assert.That(((string)made["channel"], refusal.Status), Is.EqualTo((rig.Root + "a/", 401)));
    }

    [TestCase("pub a x --key " + DashKey, "set EMITTER_ENDPOINT")]
    [TestCase("pub a --retian", "Unknown option '--retian'")]
    [TestCase("sub a " + DashKey, "[hidden]")]
    [TestCase("history a cdefghijklmnopqrstuvwxyz", "[hidden]")]
    [TestCase("sub a --count " + DashKey, "--count takes a whole number")]
    [TestCase("pub a x --raw", "cannot go with")]
    [TestCase("history a --from 01/02/2026", "--from takes a time such as")]
    [TestCase("history a --since 1M", "--since is ambiguous: M could be")]
    [TestCase("broker --port 65535 --nodes 2", "--port and --nodes would go past")]
    [TestCase("sub a b --position p", "belongs to one channel")]
    [TestCase("sub a --raw --json", "--json cannot go with")]
    [TestCase("two\nlines\e[2J", @"two\nlines\u001B[2J", TestName = "{m}(control characters)")]
    public async Task A_wrong_command_line_is_one_line_without_a_key(string commandLine, string expected)
    {
        string error = (await Tool.RunAsync(null, commandLine.Split(' '))).Failed(2);

        Assert.That(error, Does.Contain(expected).And.Not.Contain("cdefgh"));
    }

    [Test]
    public async Task Help_does_not_show_the_environments_key()
    {
        await using Rig rig = await Rig.StartAsync();

        Assert.That((await Tool.RunAsync(rig, "pub", "--help")).Succeeded().Output,
            Does.Contain("EMITTER_KEY").And.Not.Contain(rig.Key.Reveal()));
    }
}
