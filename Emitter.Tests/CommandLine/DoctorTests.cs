using System.Text.Json.Nodes;
using Emitter.Testing;
using Emitter.Tests.Support;

namespace Emitter.Tests.CommandLine;

[Parallelizable(ParallelScope.All)]
internal sealed class DoctorTests
{
    [Test]
    public async Task It_finds_the_defaults_with_a_channel_key_and_keeps_to_a_channel_of_its_own()
    {
        await using Rig rig = await Rig.StartLocalAsync();
        var heard = new Messages();
        await rig.Admin.SubscribeAsync(rig.Key, rig.Root, heard.Add);

        JsonNode found = await ExamineAsync(rig, rig.Root + "#", "--key", rig.Key.Reveal());

        Assert.That(Summary(found), Is.EqualTo("current emitter true false"));
        Assert.That((int)found["flushRate"], Is.InRange(50, 70));
        Assert.That(Permissions(found), Is.EqualTo("read,write,store,load,presence//"));
        await heard.WaitAsync(1);
        Assert.That(heard.Items.Select(message => message.Channel), Is.All.Match($"^{rig.Root}doctor-[0-9a-f]{{12}}/"));
    }

    [Test]
    public async Task It_prints_the_options_for_a_broker_that_is_set_up_otherwise()
    {
        await using Rig rig = await Rig.StartLocalAsync(new LocalBrokerOptions
        {
            Matcher = BrokerMatcher.Mqtt,
            Dialect = BrokerDialect.V31,
            FlushRate = 20,
            MaxStoredBytes = 0,
        });

        Ending doctor = await Tool.RunAsync(null, "doctor", "-e", rig.Endpoint, "--key", rig.MasterKey);

        Assert.That(doctor.Succeeded().Output, Does.Contain("Release  v3.1")
            .And.Contain("Storage  off")
            .And.Contain("a master key")
            .And.Contain("Matcher = Matcher.Mqtt,")
            .And.Contain("EMITTER_MATCHER=mqtt")
            .And.Match(@"BrokerFlushRate = (1[6-9]|2[0-5]),")
            .And.Not.Contain("IsCluster")
            .And.Not.Contain(rig.MasterKey));
    }

    [Test]
    public async Task With_the_master_key_it_tells_that_a_key_cannot_store_even_before_v3_1()
    {
        await using Rig rig = await Rig.StartLocalAsync(new LocalBrokerOptions { Dialect = BrokerDialect.V30 });
        string key = (await rig.MakeKeyAsync(KeyAccess.ReadWrite)).Reveal();

        JsonNode found = await ExamineAsync(rig, rig.Root, "--key", key, "--master-key", rig.MasterKey);

        Assert.That(Summary(found), Is.EqualTo("v3.0 emitter true false"));
        Assert.That(Permissions(found), Is.EqualTo("read,write/store,presence/load"));
    }

    [Test]
    public async Task What_a_key_cannot_show_is_unknown_and_its_own_channel_gets_no_test_message()
    {
        await using Rig rig = await Rig.StartLocalAsync();
        var heard = new Messages();
        await rig.Admin.SubscribeAsync(rig.Key, rig.Root + "a", heard.Add);
        string key = (await rig.MakeKeyAsync(KeyAccess.ReadWrite, rig.Root + "a")).Reveal();

        JsonNode found = await ExamineAsync(rig, rig.Root + "a", "--key", key);

        Assert.That(Summary(found), Is.EqualTo("current ? ? ?"));
        Assert.That(Permissions(found), Is.EqualTo("read/load,presence/write,store"));
        await rig.PublishAsync("a", "marker");
        Assert.That(await heard.BeforeAsync("marker"), Is.Empty);
    }

    [Test]
    public async Task It_finds_that_the_nodes_of_broker_are_one_cluster()
    {
        using var broker = new Tool(null, "broker", "--nodes", "3", "--port", "0");
        string endpoints = (await broker.ReadLineAsync())["Listening on ".Length..];
        string masterKey = (await broker.ReadLineAsync())["Master key: ".Length..];

        Ending doctor = await Tool.RunAsync(null, "doctor", "-e", endpoints, "--master-key", masterKey);

        Assert.That(endpoints.Split(','), Has.Length.EqualTo(3).And.Unique);
        Assert.That(doctor.Succeeded().Output, Does.Contain("Cluster  yes").And.Contain("IsCluster = true,"));
    }

    [Test]
    public async Task Endpoints_that_are_not_one_cluster_are_a_failure()
    {
        await using Rig rig = await Rig.StartLocalAsync();
        await using Rig stranger = await Rig.StartLocalAsync();

        Ending doctor = await Tool.RunAsync(rig, "doctor", rig.Root, "-e", $"{rig.Endpoint},{stranger.Endpoint}");

        Assert.That(doctor.ExitCode, Is.EqualTo(1));
        Assert.That(doctor.Error, Does.Contain("endpoint 2").And.Contain("do not work as one cluster"));
    }

    [Test]
    public async Task An_extendable_key_is_not_taken_for_a_master_key()
    {
        await using Rig rig = await Rig.StartAsync();
        string key = (await rig.MakeKeyAsync(Rig.Everything | KeyAccess.Extend)).Reveal();

        JsonNode found = await ExamineAsync(rig, rig.Root, "--key", key);

        Assert.That((Permissions(found), (bool)found["key"]["master"]), Is.EqualTo(("extend//", false)));
    }

    [Test]
    public async Task A_key_that_opens_nothing_is_a_failure_that_says_what_to_give()
    {
        await using Rig rig = await Rig.StartLocalAsync();

        Ending doctor = await Tool.RunAsync(null, "doctor", "-e", rig.Endpoint, "--key", rig.Key.Reveal());

        Assert.That(doctor.ExitCode, Is.EqualTo(1));
        Assert.That(doctor.Error, Does.Contain("as in 'doctor sensors'"));
    }

    [Test]
    public async Task It_connects_only_to_the_endpoint_that_it_is_given()
    {
        await using Rig inEnvironment = await Rig.StartLocalAsync();
        FaultProxy proxy = inEnvironment.Own(await FaultProxy.StartAsync(inEnvironment.Endpoint));
        proxy.Refusing = true;

        Ending doctor = await Tool.RunAsync(inEnvironment, "doctor", inEnvironment.Root, "-e", proxy.Endpoint);

        Assert.That(doctor.Failed(1), Does.Contain($"Could not connect to {proxy.Endpoint}"));
    }

    private static async Task<JsonNode> ExamineAsync(Rig rig, params string[] args)
    {
        Ending doctor = await Tool.RunAsync(null, ["doctor", "--json", "-e", rig.Endpoint, .. args]);
        return JsonNode.Parse(doctor.Succeeded().Output);
    }

    private static string Summary(JsonNode found) =>
        string.Join(' ', new[] { "release", "matcher", "stores", "cluster" }
            .Select(name => found[name]?.ToString() ?? "?"));

    private static string Permissions(JsonNode found) => string.Join('/', new[] { "allowed", "refused", "unknown" }
        .Select(name => string.Join(',', found["key"][name].AsArray())));
}
