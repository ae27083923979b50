using Emitter.Testing;
using Emitter.Tests.Support;

namespace Emitter.Tests.Client;

[Parallelizable(ParallelScope.All)]
[TestFixture(BrokerDialect.Current)]
[TestFixture(BrokerDialect.V31)]
public class PresenceTests(BrokerDialect dialect)
{
    private static readonly PresenceOptions ChangesOnly = new() { InitialStatus = false };

    [Test]
    public async Task A_watch_gives_the_status_and_then_joins_and_leaves()
    {
        await using Rig rig = await StartAsync();
        EmitterClient alice = await JoinAsync(rig, "alice", "room");
        Recorder<PresenceEvent> events = new();
        await rig.Admin.PresenceSubscribeAsync(rig.Key, rig.Root + "room", events.Add);
        string aliceId = (await alice.GetConnectionInfoAsync()).Id;

        await JoinAsync(rig, null, "room");
        await events.WaitAsync(change => change.Who is [{ Username: null }]);
        await alice.DisposeAsync();

        PresenceEvent left = await events.WaitAsync(change => change.Kind == PresenceEventKind.Left);
        PresenceEvent status = events.Items[0];
        Assert.That((status.Kind, status.Channel), Is.EqualTo((PresenceEventKind.Status, rig.Root + "room/")));
        Assert.That(status.Who, Is.EqualTo([new PresenceMember(aliceId, "alice")]));
        Assert.That(left.Who, Is.EqualTo(status.Who));
        Assert.That(left.Time, Is.EqualTo(DateTimeOffset.UtcNow).Within(TimeSpan.FromMinutes(5)));
    }

    [Test]
    public async Task A_parent_hears_its_subchannels_and_a_subchannel_does_not_hear_its_parent()
    {
        await using Rig rig = await StartAsync();
        rig.NeedsDefaultMatcher();
        Recorder<PresenceEvent> room = await WatchAsync(rig, "room");
        Recorder<PresenceEvent> side = await WatchAsync(rig, "room/side");

        await JoinAsync(rig, "top", "room");
        await JoinAsync(rig, "low", "room/side");

        Assert.That(Names(await room.WaitAsync(2)), Is.EqualTo(["top", "low"]));
        Assert.That(Names(await side.WaitAsync(1)), Is.EqualTo(["low"]));
    }

    [Test]
    public async Task A_status_goes_to_its_caller_alone_and_leaves_a_watch_running()
    {
        await using Rig rig = await StartAsync();
        rig.NeedsDefaultMatcher();
        Recorder<PresenceEvent> room = await WatchAsync(rig, "room");

        PresenceEvent empty = await rig.Admin.PresenceStatusAsync(rig.Key, rig.Root + "room");
        await JoinAsync(rig, "bob", "room");
        PresenceEvent below = await rig.Admin.PresenceStatusAsync(rig.Key, rig.Root + "room/side");

        Assert.That(empty.Who, Is.Empty);
        Assert.That(below.Who.Select(member => member.Username), Is.EqualTo(["bob"]));
        Assert.That((await room.WaitAsync(1)).Select(change => change.Kind), Is.EqualTo([PresenceEventKind.Joined]));
    }

    [TestCase("room", "room/side")]
    [TestCase("room/side", "room")]
    public async Task Ending_one_watch_leaves_its_relative_working(string ended, string kept)
    {
        await using Rig rig = await StartAsync();
        rig.NeedsDefaultMatcher();
        Recorder<PresenceEvent> silent = await WatchAsync(rig, ended);
        Recorder<PresenceEvent> working = await WatchAsync(rig, kept);

        await rig.Admin.PresenceUnsubscribeAsync(rig.Root + ended);
        await JoinAsync(rig, "bob", "room/side");

        Assert.That(Names(await working.WaitAsync(1)), Is.EqualTo(["bob"]));
        Assert.That(silent.Items, Is.Empty);
    }

    [Test]
    public async Task A_key_without_the_permission_is_refused()
    {
        await using Rig rig = await StartAsync();
        ChannelKey key = await rig.MakeKeyAsync(KeyAccess.ReadWrite);

        EmitterException watch = await Wait.FailureAsync(
            () => rig.Admin.PresenceSubscribeAsync(key, rig.Root, _ => { }, ChangesOnly));
        EmitterException status = await Wait.FailureAsync(() => rig.Admin.PresenceStatusAsync(key, rig.Root));

        Assert.That(new[] { watch.Message, status.Message }, Has.All.Contain("Presence permission"));
    }

    [Test]
    public async Task Presence_can_be_read_as_a_stream()
    {
        await using Rig rig = await StartAsync();
        Subscription<PresenceEvent> stream = await rig.Admin.PresenceSubscribeAsync(rig.Key, rig.Root + "room");
        await JoinAsync(rig, "bob", "room");

        List<PresenceEvent> events = await stream.Take(2).ToListAsync().AsTask().WaitAsync(Wait.Limit);

        Assert.That(events.Select(each => each.Kind), Is.EqualTo([PresenceEventKind.Status, PresenceEventKind.Joined]));
        Assert.That(stream.Completion.IsCompleted, Is.True);
    }

    internal static async Task<EmitterClient> JoinAsync(Rig rig, string username, string channel)
    {
        EmitterClient client = await rig.ConnectAsync(options => options with { Username = username });
        await client.SubscribeAsync(rig.Key, rig.Root + channel, _ => { });
        return client;
    }

    private static IEnumerable<string> Names(List<PresenceEvent> events) =>
        events.Select(change => change.Who[0].Username);

    private static async Task<Recorder<PresenceEvent>> WatchAsync(Rig rig, string channel)
    {
        Recorder<PresenceEvent> events = new();
        await rig.Admin.PresenceSubscribeAsync(rig.Key, rig.Root + channel, events.Add, ChangesOnly);
        return events;
    }

    private Task<Rig> StartAsync() => Rig.StartAsync(dialect);
}
