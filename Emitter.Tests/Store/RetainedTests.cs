using Emitter.Testing;
using Emitter.Tests.Support;

namespace Emitter.Tests.Store;

/// <summary>What a default subscription does with the retained message after a reconnect.</summary>
[Parallelizable(ParallelScope.All)]
public class RetainedTests
{
    // Before the bar, what is published while connected; after it, during the outage. A ~ is not stored.
    [TestCase("on|", "")]
    [TestCase("on|off", "off")]
    [TestCase("|on off", "off")]
    [TestCase("on off|on", "on")]
    [TestCase("on off on off|on", "on")]
    [TestCase("on ~x|", "")]
    [TestCase("on off ~x|on", "on")]
    public async Task A_retained_message_arrives_after_a_reconnect_only_if_it_changed(string script, string expected)
    {
        // Without history, nothing shows whether the x was stored.
        BrokerDialect[] withHistory = [BrokerDialect.Current, BrokerDialect.V31];
        foreach (BrokerDialect dialect in script == "on ~x|" ? withHistory : Enum.GetValues<BrokerDialect>())
        {
            await using Rig rig = await Rig.StartLocalAsync(new() { Dialect = dialect });
            (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync();
            string[][] parts =
                [.. script.Split('|').Select(part => part.Split(' ', StringSplitOptions.RemoveEmptyEntries))];
            async Task PublishAsync(string[] texts)
            {
                foreach (string text in texts)
                {
                    await rig.PublishAsync("a", text[0] == '~' ? Rig.Confirmed : Rig.Retained, text);
                }
            }
            await rig.PublishAsync("a", Rig.Retained, "initial");
            Messages got = new();
            await client.SubscribeAsync(rig.Key, rig.Root + "a", got.Add);
            await PublishAsync(parts[0]);
            await got.WaitAsync(1 + parts[0].Length);

            await proxy.OutageAsync(client, () => PublishAsync(parts[1]));

            // Without history, the broker's own replay comes a round trip after live messages may.
            if (dialect == BrokerDialect.V30 && expected != "")
                await got.WaitAsync(2 + parts[0].Length);
            await rig.PublishAsync("a/marker", "first");
            await got.BeforeAsync("first");
            await proxy.OutageAsync(client);
            await rig.PublishAsync("a/marker", "end");

            Assert.That(string.Join(' ', (await got.BeforeAsync("end")).Skip(1 + parts[0].Length)),
                Is.EqualTo($"{expected} first".Trim()), $"{dialect}");
        }
    }

    [Test]
    public async Task A_retained_message_is_not_repeated_after_a_long_flood_of_others()
    {
        await using Rig rig = await Rig.StartOnLoopbackAsync();
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync();
        Messages got = new();
        await client.SubscribeAsync(rig.Key, rig.Below, got.Add);
        await rig.PublishAsync("config", Rig.Retained, "v1");
        await rig.PublishAsync("temp", Numbers.From(0, 5000));
        await got.WaitAsync(5001);

        await proxy.OutageAsync(client);
        await rig.PublishAsync("temp", "end");

        Assert.That(await got.BeforeAsync("end"), Has.Count.EqualTo(5001));
    }

    [Test]
    public async Task It_ends_on_the_newest_retained_value_however_many_came_between([Values(20, 200)] int updates)
    {
        await using Rig rig = await Rig.StartOnLoopbackAsync();
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync();
        Messages got = new();
        await client.SubscribeAsync(rig.Key, rig.Root + "a", got.Add);
        await rig.PublishAsync("a", Rig.Retained, "idle", "running 0%");
        await got.WaitAsync(2);

        await proxy.OutageAsync(
            client, () => rig.PublishAsync("a", Rig.Retained, [.. Numbers.From(1, updates), "idle"]));
        await got.WaitAsync(3);

        Assert.That(got.Texts, Is.EqualTo(["idle", "running 0%", "idle"]));
    }

    [Test]
    public async Task It_does_not_go_back_to_an_older_value_when_the_newest_has_expired()
    {
        var clock = new Clock();
        await using Rig rig = await Rig.StartLocalAsync(new() { TimeProvider = clock });
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync();
        Messages got = new();
        await client.SubscribeAsync(rig.Key, rig.Root + "a", got.Add);
        await rig.PublishAsync("a", Rig.Retained, "old");
        await rig.PublishAsync("a", Rig.Stored with { Ttl = TimeSpan.FromSeconds(2) }, "new");
        await got.WaitAsync(2);
        clock.Advance(TimeSpan.FromSeconds(5));

        await proxy.OutageAsync(client);
        await rig.PublishAsync("a", "end");

        Assert.That(await got.BeforeAsync("end"), Is.EqualTo(["old", "new"]));
    }

    [Test]
    public async Task It_does_not_go_back_while_values_keep_coming_through_reconnects()
    {
        await using Rig rig = await Rig.StartOnLoopbackAsync();
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync();
        Recorder<int> got = new();
        await client.SubscribeAsync(rig.Key, rig.Root + "a", message => got.Add(Numbers.Of(message)));
        int published = 0;

        for (int outage = 0; outage < 10; outage++)
        {
            for (Task back = proxy.OutageAsync(client); !back.IsCompleted; published += 10)
                await rig.PublishAsync("a", Rig.Retained, Numbers.From(published, 10));
        }

        await got.WaitAsync(value => value == published - 1);
        Assert.That(got.Items, Is.Ordered);
    }

    [Test]
    public async Task It_sends_nothing_in_the_background()
    {
        await using Rig rig = await Rig.StartLocalAsync(new() { FlushRate = int.MaxValue });
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync(
            options => options with { BrokerFlushRate = 0 });
        Messages got = new();
        await client.SubscribeAsync(rig.Key, rig.Root + "a", got.Add);
        long beforeOneRequest = proxy.BytesToBroker;
        await client.GetConnectionInfoAsync();
        await Wait.UntilAsync(() => proxy.BytesToBroker > beforeOneRequest);
        long before = proxy.BytesToBroker;

        await rig.PublishAsync("a", Rig.Stored, Numbers.From(0, 5000));
        await got.WaitAsync(5000);
        await client.GetConnectionInfoAsync();

        Assert.That(proxy.BytesToBroker - before, Is.LessThan(100), "more than one small request was sent");
    }

    [Test]
    public async Task Its_checks_hold_up_neither_publishes_nor_other_subscriptions()
    {
        await using var server = new ScriptedServer();
        Recorder<Heard> checks = new();
        server.Script = async heard =>
        {
            if (heard.Topic.StartsWith("emitter/history/", StringComparison.Ordinal))
                checks.Add(heard);
            else
                await heard.AcknowledgeAsync();
            return true;
        };
        await using EmitterClient client = await server.ConnectAsync();
        Messages got = new();
        await Task.WhenAll(Numbers.From(0, 100).Select(n => client.SubscribeAsync(Rig.UnknownKey, $"a/d{n}", got.Add)));

        server.Peer.Dispose();
        Heard unanswered = (await checks.WaitAsync(1))[0];
        await client.PublishAsync(Rig.UnknownKey, "b", "x", Rig.Confirmed);
        await Task.WhenAll(Numbers.From(0, 100).Select(n => unanswered.SendAsync($"a/d{n}/", "live")));

        Assert.That(await got.WaitAsync(99), Has.Count.EqualTo(99));
        Assert.That(checks.Count, Is.EqualTo(1));
    }
}
