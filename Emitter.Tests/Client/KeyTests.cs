using Emitter.Tests.Support;

namespace Emitter.Tests.Client;

[Parallelizable(ParallelScope.All)]
public class KeyTests
{
    [Test]
    public async Task Concurrent_requests_each_get_their_own_key()
    {
        await using Rig rig = await Rig.StartAsync();
        GeneratedKey[] made = await Task.WhenAll(
            Numbers.From(0, 500).Select(n => rig.Admin.GenerateKeyAsync(rig.MasterKey, rig.Root + n, KeyAccess.Write)));

        Assert.That(made.Select(key => key.Channel), Is.EqualTo(Numbers.From(0, 500).Select(n => $"{rig.Root}{n}/")));
        await Task.WhenAll(
            made.Select(key => rig.Admin.PublishAsync(key.Key, key.Channel, "x", Rig.Confirmed).AsTask()));
    }

    [TestCase(KeyAccess.Read, 0, """ "type":"r","ttl":0""")]
    [TestCase(KeyAccess.Write | KeyAccess.Load, 0.2, """ "type":"wl","ttl":1""")]
    [TestCase(Rig.Everything | KeyAccess.Extend | KeyAccess.Execute, 3600, """ "type":"rwslpex","ttl":3600""")]
    public async Task Permissions_and_ttl_go_out_as_the_broker_spells_them(
        KeyAccess access, double seconds, string fields)
    {
        await using var server = new ScriptedServer();
        await using EmitterClient client = await server.ConnectAsync();

        Task<GeneratedKey> making = client.GenerateKeyAsync(
            Rig.UnknownKey, "a/#", access, TimeSpan.FromSeconds(seconds));
        Heard request = await server.NextAsync();
        await request.ReplyAsync($""" "status":200,"key":"{new string('k', 32)}","channel":"a/#/","future":[1] """);

        Assert.That(request.Text, Does.Contain(fields.Trim()).And.Contain("\"channel\":\"a/#/\""));
        Assert.That((await making).Key.Reveal(), Is.EqualTo(new string('k', 32)));
    }

    [Test]
    public async Task A_key_stops_working_when_its_ttl_has_run_out()
    {
        var clock = new Clock();
        await using Rig rig = await Rig.StartLocalAsync(new() { TimeProvider = clock });
        ChannelKey key = await rig.MakeKeyAsync(ttl: TimeSpan.FromSeconds(60));
        await rig.Admin.PublishAsync(key, rig.Root, "in time", Rig.Confirmed);

        clock.Advance(TimeSpan.FromSeconds(62));

        EmitterException error = await Wait.FailureAsync(
            () => rig.Admin.PublishAsync(key, rig.Root, "late", Rig.Confirmed).AsTask());
        Assert.That(error.Message, Does.Contain("expired"));
    }

    [Test]
    public async Task A_channel_key_cannot_make_keys_and_the_error_says_what_can()
    {
        await using Rig rig = await Rig.StartAsync();
        EmitterException error = await Wait.FailureAsync(
            () => rig.Admin.GenerateKeyAsync(rig.Key, rig.Root, KeyAccess.Read));

        Assert.That(error.Status, Is.EqualTo(401));
        Assert.That(error.ToString(),
            Does.Contain("generate a key").And.Contain("master key").And.Not.Contain(rig.Key.Reveal()));
    }

    [Test]
    public async Task A_banned_key_is_refused_until_it_is_unbanned()
    {
        var clock = new Clock();
        await using Rig rig = await Rig.StartLocalAsync(new() { TimeProvider = clock });
        ChannelKey key = await rig.MakeKeyAsync();

        await rig.Admin.BanKeyAsync(rig.MasterKey, key);
        EmitterException refused = await Wait.FailureAsync(() => rig.Admin.PublishAsync(key, rig.Root, "x").AsTask());
        EmitterException notMaster = await Wait.FailureAsync(() => rig.Admin.UnbanKeyAsync(rig.Key, key));
        await rig.Admin.UnbanKeyAsync(rig.MasterKey, key);
        clock.Advance(TimeSpan.FromSeconds(61));
        await rig.Admin.PublishAsync(key, rig.Root, "x", Rig.Confirmed);

        Assert.That((refused.Status, notMaster.Status), Is.EqualTo((401, 401)));
    }

    [Test]
    public async Task An_extendable_key_makes_a_private_channel_for_this_connection()
    {
        await using Rig rig = await Rig.StartAsync();
        ChannelKey extendable = await rig.MakeKeyAsync(KeyAccess.ReadWrite | KeyAccess.Extend, rig.Root + "p");
        EmitterClient client = await rig.ConnectAsync();

        GeneratedKey own = await client.GenerateKeyAsync(extendable, rig.Root + "p", KeyAccess.ReadWrite);
        Messages got = new();
        await client.SubscribeAsync(own.Key, own.Channel, got.Add);
        await client.PublishAsync(own.Key, own.Channel, "mine");

        Assert.That(own.Channel, Is.EqualTo($"{rig.Root}p/{(await client.GetConnectionInfoAsync()).Id}/"));
        Assert.That((await got.WaitAsync(1))[0].Text, Is.EqualTo("mine"));
    }

    [Test]
    public void Nothing_that_holds_a_key_prints_it()
    {
        ChannelKey key = Rig.UnknownKey;
        var options = new EmitterOptions
        {
            Endpoints = ["localhost"],
            Will = new LastWill(key, "a", "gone"),
            WebSocket = new WebSocketOptions { Proxy = new Uri($"http://me:{Rig.UnknownKey}@localhost:1") },
        };

        Assert.That($"{key} {new GeneratedKey(key, "a/")} {options} {System.Text.Json.JsonSerializer.Serialize(key)}",
            Does.Not.Contain(Rig.UnknownKey));
        Assert.That(key.Reveal(), Is.EqualTo(Rig.UnknownKey));
    }
}
