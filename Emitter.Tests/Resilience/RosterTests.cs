using Emitter.Testing;
using Emitter.Tests.Support;
using static Emitter.Tests.Client.PresenceTests;

namespace Emitter.Tests.Resilience;

[Parallelizable(ParallelScope.All)]
public class RosterTests
{
    private static readonly RosterOptions Often = new() { RefreshInterval = TimeSpan.FromMilliseconds(50) };

    [Test]
    public async Task It_follows_its_own_channel_and_not_the_subchannels()
    {
        await using Rig rig = await Rig.StartAsync();
        EmitterClient alice = await JoinAsync(rig, "alice", "room");
        await using PresenceRoster roster = await rig.Admin.TrackPresenceAsync(rig.Key, rig.Root + "room");
        Assert.That(Names(roster), Is.EqualTo(["alice"]));
        Recorder<string> events = Record(roster);

        await JoinAsync(rig, "low", "room/side");
        await JoinAsync(rig, "bob", "room");
        await rig.Admin.PresenceUnsubscribeAsync(rig.Root + "room");
        await alice.DisposeAsync();

        Assert.That(await events.WaitAsync(2), Is.EqualTo(["+bob", "-alice"]));
        Assert.That((roster.Count, roster.IsComplete, roster[0].Username), Is.EqualTo((1, true, "bob")));
    }

    [Test]
    public async Task A_parents_subscriber_comes_and_goes_by_refresh()
    {
        await using Rig rig = await Rig.StartAsync();
        rig.NeedsDefaultMatcher();
        PresenceRoster roster = await rig.Admin.TrackPresenceAsync(rig.Key, rig.Root + "room/side", Often);
        Recorder<string> events = Record(roster);

        EmitterClient top = await JoinAsync(rig, "top", "room");
        await events.WaitAsync(1);
        await top.DisposeAsync();

        Assert.That(await events.WaitAsync(2), Is.EqualTo(["+top", "-top"]));
    }

    [Test]
    public async Task After_a_reconnect_it_reports_only_the_real_differences()
    {
        await using Rig rig = await Rig.StartOnLoopbackAsync();
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync();
        await JoinAsync(rig, "stays", "room");
        PresenceRoster roster = await client.TrackPresenceAsync(rig.Key, rig.Root + "room");
        EmitterClient goes = await JoinAsync(rig, "goes", "room");
        await JoinAsync(rig, "stays too", "room");
        await Wait.UntilAsync(() => roster.Count == 3);
        Recorder<string> events = Record(roster);

        await proxy.OutageAsync(client, async () =>
        {
            await goes.UnsubscribeAsync(rig.Root + "room");
            await JoinAsync(rig, "comes", "room");
        });

        await Wait.UntilAsync(
            () => Names(roster).SequenceEqual(["comes", "stays", "stays too"]) && events.Items.Contains("-goes"));
        Assert.That(events.Items.Where(each => each != "+stays too"), Is.EquivalentTo(["-goes", "+comes"]));
    }

    [Test]
    public async Task Changes_that_race_or_repeat_are_reconciled_and_a_joiner_on_another_node_stays()
    {
        var clock = new Clock();
        await using var server = new ScriptedServer();
        await using EmitterClient client = await server.ConnectAsync(options => options with { TimeProvider = clock });
        Task<PresenceRoster> tracking = client.TrackPresenceAsync(Rig.UnknownKey, "room", Often);
        await (await server.NextAsync()).AcknowledgeAsync();
        Heard status = await server.NextAsync();
        Task ChangeAsync(string change, string id) =>
            status.SendAsync(
                "emitter/presence/",
                $$$"""{"event":"{{{change}}}","channel":"room/","who":{"id":"{{{id}}}","username":"{{{id}}}"}}""");
        const string Local = """ "event":"status","channel":"room/","who":[{"id":"local","username":"local"} """;

        await ChangeAsync("unsubscribe", "gone");
        await ChangeAsync("subscribe", "remote");
        await status.ReplyAsync(Local + """,{"id":"gone","username":"gone"}]""");
        PresenceRoster roster = await tracking;
        Recorder<string> events = Record(roster);
        await ChangeAsync("subscribe", "local");
        await ChangeAsync("unsubscribe", "stranger");
        int refreshes = 0;
        server.Script = async heard =>
        {
            await heard.ReplyAsync(Local + "]");
            return Interlocked.Increment(ref refreshes) > 0;
        };
        await clock.AdvanceUntilAsync(() => Volatile.Read(ref refreshes) >= 3, Often.RefreshInterval);
        await ChangeAsync("subscribe", "marker");

        Assert.That(await events.WaitAsync(1), Is.EqualTo(["+marker"]));
        Assert.That(Names(roster), Is.EqualTo(["local", "marker", "remote"]));

        await ChangeAsync("unsubscribe", "marker");
        await events.WaitAsync(2);
        Assert.That(roster.IsComplete, Is.False, "a member of another node shows that there may be more");

        server.Peer.Dispose();
        await client.ReachesAsync(ConnectionState.Reconnecting);
        int beforeOutage = Volatile.Read(ref refreshes);
        await clock.AdvanceUntilAsync(() => Volatile.Read(ref refreshes) >= beforeOutage + 3, Often.RefreshInterval);
        Assert.That(Names(roster), Is.EqualTo(["local", "remote"]), "in doubt after an outage, but not evicted");
    }

    [Test]
    public async Task A_status_can_be_gathered_from_every_endpoint()
    {
        await using Rig rig = await Rig.StartLocalAsync();
        LocalBroker other = rig.Own(await LocalBroker.StartAsync(new() { MasterKey = rig.MasterKey }));
        await JoinAsync(rig, "here", "room");
        EmitterClient there = await rig.ConnectAsync(
            options => options with { Endpoints = [other.Endpoint], Username = "there", Reconnect = false });
        await there.SubscribeAsync(rig.Key, rig.Root + "room", _ => { });
        EmitterClient client = await rig.ConnectAsync(
            options => options with { Endpoints = [rig.Endpoint, other.Endpoint] });

        PresenceRoster roster = await client.TrackPresenceAsync(rig.Key, rig.Root + "room", Often);
        Assert.That(Names(roster), Is.EqualTo(["here", "there"]));
        await other.DisposeAsync();

        await Wait.UntilAsync(() => !roster.IsComplete && Names(roster).SequenceEqual(["here"]));
        await rig.ExpectAsync(EmitterErrorKind.Incomplete);
    }

    [Test]
    public async Task A_room_too_large_for_a_status_is_incomplete_and_still_follows_changes()
    {
        await using Rig rig = await Rig.StartAsync();
        EmitterClient[] crowd = await Task.WhenAll(
            Numbers.From(0, 4).Select(n => JoinAsync(rig, n.PadRight(20_000, 'x'), "room")));

        PresenceRoster roster = await rig.Admin.TrackPresenceAsync(rig.Key, rig.Root + "room", Often);
        await JoinAsync(rig, "late", "room");
        await Wait.UntilAsync(() => Names(roster).Contains("late"));
        Assert.That(roster.IsComplete, Is.False);
        Assert.That((await rig.ExpectAsync(EmitterErrorKind.Incomplete)).Message, Does.Contain("64 KiB"));

        await crowd[0].DisposeAsync();
        await Wait.UntilAsync(() => roster is { IsComplete: true, Count: 4 });
    }

    [Test]
    public async Task A_fleet_view_lists_devices_and_not_their_dashboards([Values] Matcher matcher)
    {
        await using Rig rig = await Rig.StartLocalAsync(
            new() { Matcher = matcher == Matcher.Mqtt ? BrokerMatcher.Mqtt : BrokerMatcher.Emitter });
        (EmitterClient dashboard, FaultProxy proxy) = await rig.ConnectThroughProxyAsync();
        await dashboard.SubscribeAsync(rig.Key, rig.Root + "devices/#", _ => { });
        await JoinAsync(rig, "wildcard", "devices/+");
        await JoinAsync(rig, "d1", "devices/d1");

        SubchannelRoster fleet =
            await dashboard.TrackSubchannelsAsync(rig.Key, rig.Root + "devices", ["d1", "d2"]);
        Assert.That(fleet.Online, Is.EqualTo(["d1"]));
        await JoinAsync(rig, "second wildcard", "devices/+");
        await JoinAsync(rig, "deeper", "devices/d4/logs");
        EmitterClient unnamed = await JoinAsync(rig, "d3", "devices/d3");
        await Wait.UntilAsync(() => fleet.Contains("d3"));
        Assert.That(fleet.Online, Is.EqualTo(["d1", "d3"]));

        await proxy.OutageAsync(dashboard, async () =>
        {
            await unnamed.UnsubscribeAsync(rig.Root + "devices/d3");
            await JoinAsync(rig, "d2", "devices/d2");
        });
        await Wait.UntilAsync(() => fleet.Online.SequenceEqual(["d1", "d2"]));
    }

    private static List<string> Names(PresenceRoster roster) =>
        [.. roster.Members.Select(member => member.Username).Order()];

    private static Recorder<string> Record(PresenceRoster roster)
    {
        Recorder<string> events = new();
        roster.Joined += (_, member) => events.Add($"+{member.Username}");
        roster.Left += (_, member) => events.Add($"-{member.Username}");
        return events;
    }
}
