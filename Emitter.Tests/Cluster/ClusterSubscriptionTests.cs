using System.Diagnostics;
using Emitter.Testing;
using Emitter.Tests.Support;

namespace Emitter.Tests.Cluster;

/// <summary>Subscribers are on node 0. An outside cluster gets larger numbers than a LocalCluster.</summary>
[Parallelizable(ParallelScope.All)]
public class ClusterSubscriptionTests
{
    // Well short of the 30 s after which a real cluster repairs some lost news by itself.
    private static readonly TimeSpan HearingLimit = TimeSpan.FromSeconds(10);

    [Test]
    public async Task Subscriptions_made_at_once_hear_every_node()
    {
        await using ClusterRig rig = await ClusterRig.StartAsync(nodes: 3);
        List<EmitterClient> publishers = await ConnectToOtherNodesAsync(rig);
        EmitterClient client = await rig.ConnectAsync(0);
        List<string> channels = Channels(rig, rig.Cluster is null ? 100 : 40);
        Messages heard = new();

        await SubscribeAsync(client, await KeyWithoutLoadAsync(rig), channels, heard);

        Assert.That(await CountMissedAsync(rig, publishers, channels, heard), Is.Zero);
    }

    [Test]
    public async Task Restored_subscriptions_hear_every_node([Values] bool isCut)
    {
        await using ClusterRig rig = await ClusterRig.StartAsync(nodes: isCut ? 2 : 3);
        if (isCut && rig.Endpoints.Count > 2)
            Assert.Ignore("With three nodes or more, cutting a connection that holds this much crashes its node.");
        List<EmitterClient> publishers = await ConnectToOtherNodesAsync(rig);
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync(0, WithTimeToLeave);
        int reconnects = rig.Cluster is null ? 20 : 2;
        List<string> channels = Channels(rig, rig.Cluster is null ? 100 : 30);
        Messages heard = new();
        await SubscribeAsync(client, await KeyWithoutLoadAsync(rig), channels, heard);

        int missed = 0;
        var restoring = new Stopwatch();
        for (int reconnect = 0; reconnect < reconnects; reconnect++)
        {
            restoring.Start();
            await (isCut ? proxy.OutageAsync(client) : DisconnectAndConnectAsync(client));
            restoring.Stop();
            missed += await CountMissedAsync(rig, publishers, channels, heard);
        }

        int sent = reconnects * channels.Count * publishers.Count;
        TestContext.Out.WriteLine($"{missed} of {sent} missed; a reconnect took {restoring.Elapsed / reconnects}");
        Assert.That(missed, Is.AtMost(sent / 1000));
    }

    [Test]
    public async Task A_disposal_leaves_the_node_running()
    {
        await using ClusterRig rig = await ClusterRig.StartAsync(nodes: 3);
        List<EmitterClient> publishers = await ConnectToOtherNodesAsync(rig);
        ChannelKey key = await KeyWithoutLoadAsync(rig);
        EmitterClient leaving = await rig.ConnectOnlyToAsync(0, WithTimeToLeave);
        await SubscribeAsync(leaving, key, Channels(rig, rig.Cluster is null ? 200 : 30, "old"), new Messages());

        await leaving.DisposeAsync();

        List<string> channels = Channels(rig, 1);
        Messages heard = new();
        await SubscribeAsync(await rig.ConnectOnlyToAsync(0), key, channels, heard);
        Assert.That(await CountMissedAsync(rig, publishers, channels, heard), Is.Zero);
    }

    [Test]
    public async Task Clients_of_one_process_that_connect_and_subscribe_at_once_hear_every_node()
    {
        await using ClusterRig rig = await ClusterRig.StartAsync();
        List<EmitterClient> publishers = await ConnectToOtherNodesAsync(rig);
        ChannelKey key = await KeyWithoutLoadAsync(rig);
        List<string> channels = Channels(rig, 30);
        Messages heard = new();

        await Task.WhenAll(channels.Select(
            async channel => await SubscribeAsync(await rig.ConnectAsync(0), key, [channel], heard)));

        Assert.That(await CountMissedAsync(rig, publishers, channels, heard), Is.Zero);
    }

    [Test]
    public async Task A_drain_or_a_disposal_costs_another_client_no_subscription([Values] bool drains)
    {
        await using ClusterRig rig = await ClusterRig.StartAsync();
        List<EmitterClient> publishers = await ConnectToOtherNodesAsync(rig);
        ChannelKey key = await KeyWithoutLoadAsync(rig);
        EmitterClient leaving = await rig.ConnectAsync(0);
        EmitterClient coming = await rig.ConnectAsync(0);
        await SubscribeAsync(leaving, key, Channels(rig, 30, "old"), new Messages());
        List<string> channels = Channels(rig, 30);
        Messages heard = new();

        Task left = drains ? leaving.DrainAsync() : leaving.DisposeAsync().AsTask();
        await Task.WhenAll(left, SubscribeAsync(coming, key, channels, heard));

        Assert.That(await CountMissedAsync(rig, publishers, channels, heard), Is.Zero);
    }

    [Test]
    public async Task Watches_made_at_once_and_restored_see_joins_on_another_node()
    {
        await using ClusterRig rig = await ClusterRig.StartAsync();
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync(0);
        EmitterClient member = await rig.ConnectAsync(1);
        List<string> rooms = Channels(rig, 20);
        Recorder<PresenceEvent> events = new();
        await Task.WhenAll(rooms.Select(room => client.PresenceSubscribeAsync(rig.Key, room, events.Add)));
        await SubscribeAsync(member, rig.Key, rooms, new Messages());
        await Wait.UntilAsync(() => Count(PresenceEventKind.Joined) == rooms.Count);

        // With three nodes or more, a cut could crash the node.
        await (rig.Endpoints.Count > 2 ? DisconnectAndConnectAsync(client) : proxy.OutageAsync(client));
        await Task.WhenAll(rooms.Select(room => member.UnsubscribeAsync(room)));

        await Wait.UntilAsync(() => Count(PresenceEventKind.Left) == rooms.Count);
        Assert.That(Count(PresenceEventKind.Status), Is.EqualTo(2 * rooms.Count));

        int Count(PresenceEventKind kind) => events.Items.Count(each => each.Kind == kind);
    }

    [Test]
    public async Task Calls_made_in_an_outage_wait_through_a_restore_that_outlasts_their_timeout()
    {
        var clock = new Clock();
        await using var server = new ScriptedServer();
        await using EmitterClient client = await ConnectAsClusterAsync(server, clock);
        Recorder<string> sent = new();
        server.Script = async heard =>
        {
            // The restore takes twice the timeout, by the client's clock.
            clock.Advance(TimeSpan.FromSeconds(3));
            sent.Add(heard.Topic.Split('/')[1]);
            await heard.AcknowledgeAsync();
            return true;
        };
        List<string> channels = Numbers.From(0, 20);
        var liveOnly = new SubscribeOptions { Last = 0 };
        await Task.WhenAll(channels.Select(each => client.SubscribeAsync(Rig.UnknownKey, each, _ => { }, liveOnly)));

        server.Peer.Dispose();
        await client.ReachesAsync(ConnectionState.Reconnecting);
        Task publishing = client.PublishAsync(Rig.UnknownKey, "queued", "text", Rig.Confirmed).AsTask();
        Task subscribing = client.SubscribeAsync(Rig.UnknownKey, "late", _ => { }, liveOnly);
        await clock.AdvanceUntilAsync(() => server.Connections == 2, TimeSpan.FromMilliseconds(1));

        await Task.WhenAll(publishing, subscribing).WaitAsync(Wait.Limit);
        Assert.That(sent.Items[20..40], Is.EquivalentTo(channels));
        Assert.That(sent.Items[40..], Is.EqualTo(["queued", "late"]));
    }

    [Test]
    public async Task Subscribes_in_line_behind_an_unanswered_one_time_out_with_it()
    {
        var clock = new Clock();
        await using var server = new ScriptedServer();
        await using EmitterClient client = await ConnectAsClusterAsync(server, clock);
        List<Task<EmitterException>> failures = Numbers.From(0, 5).ConvertAll(
            channel => Wait.FailureAsync(() => client.SubscribeAsync(Rig.UnknownKey, channel, _ => { })));
        await server.NextAsync();

        clock.Advance(TimeSpan.FromSeconds(31));

        EmitterException[] errors = await Task.WhenAll(failures);
        Assert.That(errors.Select(error => error.Kind), Is.All.EqualTo(EmitterErrorKind.Timeout));
        Assert.That(errors.Count(error => error.MayHaveBeenSent), Is.EqualTo(1));
    }

    [Test]
    public async Task Connected_means_restored_under_a_renewable_key_too()
    {
        await using ClusterRig rig = await ClusterRig.StartLocalAsync();
        List<EmitterClient> publishers = await ConnectToOtherNodesAsync(rig);

        // A reconnect waits a sixth of this for a key provider, which is less than this restore takes.
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync(
            0, options => options with { OperationTimeout = TimeSpan.FromSeconds(4) });
        ChannelKey key = ChannelKey.FromProvider(_ => ValueTask.FromResult(rig.Key));
        List<string> channels = Channels(rig, 30);
        Messages heard = new();
        await SubscribeAsync(client, key, channels, heard);

        await proxy.OutageAsync(client);

        Assert.That(await CountMissedAsync(rig, publishers, channels, heard), Is.Zero);
    }

    [Test]
    public async Task A_subscribe_on_a_disconnected_client_fails_and_names_its_channel()
    {
        await using ClusterRig rig = await ClusterRig.StartLocalAsync();
        EmitterClient client = await rig.ConnectAsync(0);
        await client.DisconnectAsync();

        EmitterException error = await Wait.FailureAsync(() => client.SubscribeAsync(rig.Key, "news", _ => { }));

        Assert.That(error.Kind, Is.EqualTo(EmitterErrorKind.NotConnected));
        Assert.That(error.Message, Does.StartWith("Could not subscribe to 'news/'"));
    }

    [Test]
    public async Task A_collision_does_not_advise_a_second_client()
    {
        await using ClusterRig rig = await ClusterRig.StartAsync();
        EmitterClient client = await rig.ConnectAsync(0);
        await client.SubscribeAsync(rig.Key, rig.Root + "room/1/user/2", _ => { });

        ArgumentException error = await Wait.FailureAsync<ArgumentException>(
            () => client.SubscribeAsync(rig.Key, rig.Root + "room/2/user/1", _ => { }));

        Assert.That(error.Message, Does.Contain("a second client does not help"));
    }

    private static Task<EmitterClient> ConnectAsClusterAsync(ScriptedServer server, Clock clock) =>
        server.ConnectAsync(options => options with
        {
            IsCluster = true,
            TimeProvider = clock,
            KeepAliveTimeout = TimeSpan.FromHours(1),
        });

    private static EmitterOptions WithTimeToLeave(EmitterOptions options) => options with { FlushTimeout = Wait.Limit };

    // The connect has to wait for the disconnect by itself.
    private static Task DisconnectAndConnectAsync(EmitterClient client) =>
        Task.WhenAll(client.DisconnectAsync(), client.ConnectAsync());

    private static List<string> Channels(ClusterRig rig, int count, string parent = "c") =>
        Numbers.From(0, count).ConvertAll(number => $"{rig.Root}{parent}/{number}/");

    // With Load each subscribe waits for the other nodes' stores, which would itself spread a burst out.
    private static Task<ChannelKey> KeyWithoutLoadAsync(ClusterRig rig) => rig.Rig.MakeKeyAsync(KeyAccess.ReadWrite);

    private static Task<Subscription[]> SubscribeAsync(
        EmitterClient client, ChannelKey key, List<string> channels, Messages heard) =>
        Task.WhenAll(channels.Select(channel => client.SubscribeAsync(key, channel, heard.Add)));

    private static async Task<List<EmitterClient>> ConnectToOtherNodesAsync(ClusterRig rig) =>
        [.. await Task.WhenAll(Enumerable.Range(1, rig.Endpoints.Count - 1).Select(node => rig.ConnectAsync(node)))];

    /// <summary>Each publisher sends once to each channel. It waits only if something is missing.</summary>
    private static async Task<int> CountMissedAsync(
        ClusterRig rig, List<EmitterClient> publishers, List<string> channels, Messages heard)
    {
        string mark = Guid.NewGuid().ToString();
        foreach (EmitterClient publisher in publishers)
        {
            foreach (string channel in channels)
                await publisher.PublishAsync(rig.Key, channel, mark);
        }

        var waited = Stopwatch.StartNew();
        await Wait.UntilAsync(() => Missed().Count == 0 || waited.Elapsed > HearingLimit);
        List<string> missed = Missed();
        missed.ForEach(channel => TestContext.Out.WriteLine($"missed on {channel}"));
        return missed.Count;

        List<string> Missed()
        {
            ILookup<string, Message> copies = heard.Items
                .Where(each => each.Text == mark)
                .ToLookup(each => each.Channel);
            return [.. channels.SelectMany(each => Enumerable.Repeat(each, publishers.Count - copies[each].Count()))];
        }
    }
}
