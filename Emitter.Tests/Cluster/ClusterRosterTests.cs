using System.Diagnostics;
using Emitter.Testing;
using Emitter.Tests.Support;

namespace Emitter.Tests.Cluster;

[Parallelizable(ParallelScope.All)]
public class ClusterRosterTests
{
    private static readonly RosterOptions Often = new() { RefreshInterval = TimeSpan.FromMilliseconds(50) };
    private static readonly RosterOptions Seldom = new() { RefreshInterval = TimeSpan.FromHours(1) };

    [Test]
    public async Task Two_hundred_ids_are_right_within_30_seconds()
    {
        await using ClusterRig rig = await ClusterRig.StartAsync();
        List<string> ids = Numbers.From(0, 200);
        List<string> online = [.. ids.Where((_, index) => index % 3 == 0)];
        int nodes = rig.Endpoints.Count;
        await Task.WhenAll(Enumerable.Range(0, nodes).Select(node => JoinAsync(
            rig, node, "gateway", [.. online.Where((_, index) => index % nodes == node).Select(Device)])));
        await JoinAsync(rig, 1, "dashboard", "devices/+");
        EmitterClient client = await rig.ConnectAsync(0);

        var elapsed = Stopwatch.StartNew();
        SubchannelRoster fleet = await client.TrackSubchannelsAsync(rig.Key, rig.Root + "devices", ids);
        TimeSpan slowest = await SlowestPublishAsync(rig, client, () => fleet.IsComplete);

        TestContext.Out.WriteLine($"complete after {elapsed.Elapsed}; the slowest publish took {slowest}");
        Assert.That(fleet.Online, Is.EquivalentTo(online));
        Assert.That(elapsed.Elapsed, Is.LessThan(TimeSpan.FromSeconds(30)));
    }

    [Test]
    public async Task Blocked_statuses_hold_up_no_traffic_and_an_unfilled_roster_says_so()
    {
        var nodeClock = new Clock();
        LocalClusterOptions options = ClusterRig.Quick;
        await using ClusterRig rig = await ClusterRig.StartLocalAsync(options: options with
        {
            StatusDelay = TimeSpan.FromSeconds(1),
            Broker = options.Broker with { TimeProvider = nodeClock, FlushRate = 1000 },
        });
        await JoinAsync(rig, 1, "device", Device("7"));
        EmitterClient client = await rig.ConnectAsync(0);

        Task<PresenceEvent> status = client.PresenceStatusAsync(rig.Key, rig.Root + "room");
        SubchannelRoster fleet = await client.TrackSubchannelsAsync(rig.Key, rig.Root + "devices", Numbers.From(0, 40));
        await client.PublishAsync(rig.Key, rig.Root + "news", "not held up", Rig.Confirmed);
        Assert.That(fleet.IsComplete, Is.False);
        Assert.That(status.IsCompleted, Is.False);

        await nodeClock.AdvanceUntilAsync(() => fleet.IsComplete, TimeSpan.FromMilliseconds(100));
        Assert.That(fleet.Online, Is.EqualTo(["7"]));
        Assert.That((await status).Who, Is.Empty);
    }

    [Test]
    public async Task Side_connections_are_bounded_and_close_with_the_client()
    {
        await using ClusterRig rig = await ClusterRig.StartLocalAsync();
        EmitterClient client = await rig.ConnectAsync(0);

        await Task.WhenAll(
            client.TrackSubchannelsAsync(rig.Key, rig.Root + "devices", Numbers.From(0, 100)),
            client.TrackSubchannelsAsync(rig.Key, rig.Root + "robots", Numbers.From(0, 100)));
        Assert.That(rig.Cluster.GetConnectionCount(1), Is.InRange(2, 16));

        await client.DisconnectAsync();
        await Wait.UntilAsync(() => rig.Cluster.GetConnectionCount(1) == 0);
    }

    [Test]
    public async Task Idle_side_connections_close()
    {
        var clock = new Clock();
        await using ClusterRig rig = await ClusterRig.StartLocalAsync();
        EmitterClient client = await rig.ConnectAsync(
            0, options => options with { TimeProvider = clock, KeepAliveTimeout = TimeSpan.FromHours(1) });
        await client.TrackPresenceAsync(rig.Key, rig.Root + "room", Seldom);
        Assert.That(rig.Cluster.GetConnectionCount(1), Is.EqualTo(1));

        clock.Advance(TimeSpan.FromSeconds(45));

        await Wait.UntilAsync(() => rig.Cluster.GetConnectionCount(1) == 0);
    }

    [Test]
    public async Task A_slow_status_shows_a_cluster_that_was_not_declared()
    {
        await using ClusterRig rig = await ClusterRig.StartAsync(
            options: ClusterRig.Quick with { StatusDelay = TimeSpan.FromSeconds(1.2) });
        await JoinAsync(rig, 0, "device", Device("7"));
        EmitterClient client = await rig.ConnectOnlyToAsync(0, options => options with { IsCluster = null });

        Task<SubchannelRoster> tracking =
            client.TrackSubchannelsAsync(rig.Key, rig.Root + "devices", Numbers.From(0, 14));
        TimeSpan slowest = await SlowestPublishAsync(rig, client, () => tracking.IsCompleted);
        SubchannelRoster fleet = await tracking;
        await Wait.UntilAsync(() => fleet.Contains("7"));

        TestContext.Out.WriteLine($"the slowest publish took {slowest}");
        Assert.That(slowest, Is.LessThan(TimeSpan.FromSeconds(7)), "one status holds it up, not all 14");
        Assert.That(fleet.IsComplete, Is.False, "other nodes were not asked");
    }

    [Test]
    public async Task A_roster_lists_members_of_every_node_and_follows_them()
    {
        await using ClusterRig rig = await ClusterRig.StartAsync();
        await JoinAsync(rig, 0, "alice", "room");
        EmitterClient bob = await JoinAsync(rig, 1, "bob", "room");
        EmitterClient client = await rig.ConnectAsync(0);

        PresenceRoster roster = await client.TrackPresenceAsync(rig.Key, rig.Root + "room");
        await Wait.UntilAsync(() => roster.IsComplete);
        Assert.That(Names(roster), Is.EqualTo(["alice", "bob"]));

        await JoinAsync(rig, rig.Endpoints.Count - 1, "carol", "room");
        await bob.DisposeAsync();
        await Wait.UntilAsync(() => Names(roster).SequenceEqual(["alice", "carol"]));
    }

    [Test]
    public async Task A_dead_nodes_members_go_without_waiting_for_the_refresh_interval()
    {
        await using ClusterRig rig = await ClusterRig.StartLocalAsync(nodes: 3);
        await JoinAsync(rig, 0, "bob", "room");
        await JoinAsync(rig, 1, "early device", Device("early"));
        EmitterClient client = await rig.ConnectAsync(0);
        PresenceRoster roster = await client.TrackPresenceAsync(rig.Key, rig.Root + "room", Seldom);
        SubchannelRoster fleet = await client.TrackSubchannelsAsync(rig.Key, rig.Root + "devices", ["early"], Seldom);
        await JoinAsync(rig, 1, "late device", Device("late"));
        EmitterClient alice = await rig.ConnectAsync(1, options => options with { Username = "alice" });
        await alice.SubscribeAsync(rig.Key, rig.Root + "room", _ => { });
        await Wait.UntilAsync(() => roster.Count == 2 && fleet.Count == 2);
        PresenceMember oldAlice = roster.Single(member => member.Username == "alice");

        rig.Rig.Expect(EmitterErrorKind.Incomplete);
        await rig.Cluster.KillAsync(1);

        await Wait.UntilAsync(() => !roster.Contains(oldAlice) && Names(roster).SequenceEqual(["alice", "bob"]));
        await Wait.UntilAsync(() => fleet is { Count: 0, IsComplete: false } && !roster.IsComplete);
    }

    [Test]
    public async Task A_roster_is_complete_again_when_a_dead_node_is_back()
    {
        await using ClusterRig rig = await ClusterRig.StartLocalAsync();
        EmitterClient client = await rig.ConnectAsync(0);
        PresenceRoster roster = await client.TrackPresenceAsync(rig.Key, rig.Root + "room", Often);
        await JoinAsync(rig, 0, "stays", "room");
        await JoinAsync(rig, 1, "dies", "room");
        await Wait.UntilAsync(() => roster.Count == 2);

        await rig.Cluster.KillAsync(1);
        await rig.Rig.ExpectAsync(EmitterErrorKind.Incomplete);
        await Wait.UntilAsync(() => !roster.IsComplete);
        await rig.Cluster.RestartAsync(1);

        await Wait.UntilAsync(() => roster.IsComplete && Names(roster).SequenceEqual(["stays"]));
    }

    [Test]
    public async Task A_stalled_nodes_members_go_though_no_leave_comes()
    {
        var clock = new Clock();
        await using ClusterRig rig = await ClusterRig.StartLocalAsync();
        EmitterClient client = await rig.ConnectAsync(0, options => options with { TimeProvider = clock });
        PresenceRoster roster = await client.TrackPresenceAsync(rig.Key, rig.Root + "room");
        await JoinAsync(rig, 1, "frozen", "room");
        await Wait.UntilAsync(() => roster.Count == 1);

        rig.Rig.Expect(EmitterErrorKind.Incomplete);
        rig.Cluster.Stall(1);
        await clock.AdvanceUntilAsync(() => roster is { Count: 0, IsComplete: false }, TimeSpan.FromSeconds(0.5));

        rig.Cluster.Resume(1);
        await clock.AdvanceUntilAsync(() => roster is { Count: 1, IsComplete: true }, TimeSpan.FromSeconds(0.5));
    }

    [Test]
    public async Task A_roster_that_asks_one_node_keeps_members_of_others_and_says_it_is_incomplete()
    {
        await using ClusterRig rig = await ClusterRig.StartAsync();
        EmitterClient client = await rig.ConnectOnlyToAsync(0);
        PresenceRoster roster = await client.TrackPresenceAsync(rig.Key, rig.Root + "room/side", Often);
        Assert.That(roster.IsComplete, Is.False);
        await JoinAsync(rig, 1, "elsewhere", "room/side");

        // Only a refresh finds the subscriber of a parent, so these show that refreshes have run.
        rig.Rig.NeedsDefaultMatcher();
        await JoinAsync(rig, 0, "first", "room");
        await Wait.UntilAsync(() => Names(roster).Contains("first"));
        await JoinAsync(rig, 0, "second", "room");

        await Wait.UntilAsync(() => Names(roster).SequenceEqual(["elsewhere", "first", "second"]));
        Assert.That(roster.IsComplete, Is.False);
    }

    [Test]
    public async Task A_member_of_a_node_that_is_not_among_the_endpoints_stays_and_makes_the_roster_incomplete()
    {
        await using ClusterRig rig = await ClusterRig.StartLocalAsync(nodes: 3);
        EmitterClient client = await rig.ConnectAsync(
            0, options => options with { Endpoints = [rig.Endpoints[0], rig.Endpoints[1]] });
        PresenceRoster roster = await client.TrackPresenceAsync(rig.Key, rig.Root + "room", Often);
        await Wait.UntilAsync(() => roster.IsComplete);

        await JoinAsync(rig, 2, "unlisted", "room");

        await Wait.UntilAsync(() => !roster.IsComplete);
        Assert.That(Names(roster), Is.EqualTo(["unlisted"]));
    }

    private static string Device(string id) => $"devices/{id}";

    private static List<string> Names(PresenceRoster roster) => [.. roster.Select(member => member.Username).Order()];

    /// <summary>A member that does not come back if its node dies.</summary>
    private static async Task<EmitterClient> JoinAsync(
        ClusterRig rig, int node, string username, params string[] channels)
    {
        EmitterClient client = await rig.ConnectOnlyToAsync(
            node, options => options with { Username = username, Reconnect = false });
        await Task.WhenAll(channels.Select(channel => client.SubscribeAsync(rig.Key, rig.Root + channel, _ => { })));
        return client;
    }

    private static async Task<TimeSpan> SlowestPublishAsync(ClusterRig rig, EmitterClient client, Func<bool> isOver)
    {
        List<TimeSpan> times = [];
        await Wait.UntilAsync(async () =>
        {
            long started = Stopwatch.GetTimestamp();
            await client.PublishAsync(rig.Key, rig.Root + "news", "traffic", Rig.Confirmed);
            times.Add(Stopwatch.GetElapsedTime(started));
            return isOver();
        });
        return times.Max();
    }
}
