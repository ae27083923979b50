using Emitter.Tests.Broker.Support;
using Emitter.Tests.Support;

namespace Emitter.Tests.Client;

[Parallelizable(ParallelScope.All)]
public class RequestMatchingTests
{
    [Test]
    public async Task Replies_are_matched_by_id_whatever_their_order()
    {
        await using var server = new ScriptedServer();
        await using EmitterClient client = await server.ConnectAsync();
        Task<ConnectionInfo> first = client.GetConnectionInfoAsync();
        Task<ConnectionInfo> second = client.GetConnectionInfoAsync();
        Heard one = await server.NextAsync();
        Heard two = await server.NextAsync();

        await two.ReplyAsync(""" "id":"two" """);
        await one.ReplyAsync(""" "id":"one" """);

        Assert.That(((await first).Id, (await second).Id), Is.EqualTo(("one", "two")));
    }

    [Test]
    public async Task A_late_reply_completes_nothing_even_after_the_ids_have_wrapped([Values] bool cancel)
    {
        var clock = new Clock();
        await using var server = new ScriptedServer();
        await using EmitterClient client = await server.ConnectAsync(options => options with
        {
            TimeProvider = clock,
            OperationTimeout = TimeSpan.FromSeconds(2),
            FlushTimeout = TimeSpan.FromHours(1),
        });
        using var cancellation = new CancellationTokenSource();
        Task<ConnectionInfo> abandoned = client.GetConnectionInfoAsync(cancellation.Token);
        Heard old = await server.NextAsync();
        if (cancel)
            await cancellation.CancelAsync();
        else
            clock.Advance(TimeSpan.FromSeconds(2));
        Exception ending = await Wait.FailureAsync<Exception>(() => abandoned);

        HashSet<int> ids = [];
        server.Script = async heard =>
        {
            ids.Add(heard.Id);
            await heard.AcknowledgeAsync();
            return true;
        };
        await Task.WhenAll(Enumerable.Range(0, 70_000)
            .Select(_ => client.PublishAsync(Rig.UnknownKey, "a", "", Rig.Confirmed).AsTask()));
        server.Script = null;
        Task<ConnectionInfo> next = client.GetConnectionInfoAsync();
        Heard fresh = await server.NextAsync();
        await old.ReplyAsync(""" "id":"late" """);
        await fresh.ReplyAsync(""" "id":"own" """);

        Assert.That((await next).Id, Is.EqualTo("own"));
        Assert.That(ids, Has.Count.EqualTo(65_534));
        Assert.That(ids.Overlaps([0, old.Id]), Is.False);

        // The clock stands still, so the flush ends only if nothing is left in the queue.
        await client.DisconnectAsync().WaitAsync(Wait.Limit);
        Assert.That(server.Errors.Items, Is.Empty);
        Assert.That(cancel
            ? ending is OperationCanceledException
            : ending is EmitterException { Kind: EmitterErrorKind.Timeout, IsTransient: true, MayHaveBeenSent: true });
    }

    [Test]
    public async Task An_acknowledgement_without_the_reply_fails_at_once_and_says_why()
    {
        await using var server = new ScriptedServer();
        await using EmitterClient client = await server.ConnectAsync(
            options => options with { TimeProvider = new Clock() });
        Task<GeneratedKey> making = client.GenerateKeyAsync(Rig.UnknownKey, "a", KeyAccess.Read);

        await (await server.NextAsync()).AcknowledgeAsync();

        EmitterException error = await Wait.FailureAsync(() => making);
        Assert.That(error.Kind, Is.EqualTo(EmitterErrorKind.ReplyDropped));
        Assert.That(error.Message, Does.Contain("no reply").And.Contain("not Emitter"));
    }

    [Test]
    public async Task A_key_in_the_brokers_error_text_is_hidden()
    {
        await using var server = new ScriptedServer();
        await using EmitterClient client = await server.ConnectAsync();
        Task<PresenceEvent> asking = client.PresenceStatusAsync(Rig.UnknownKey, "a");

        await (await server.NextAsync()).ReplyAsync($""" "status":500,"message":"cannot read {Rig.UnknownKey}/a/" """);

        EmitterException error = await Wait.FailureAsync(() => asking);
        Assert.That(error.Message, Does.Contain("cannot read").And.Not.Contain(Rig.UnknownKey));
        Assert.That((error.Status, error.IsTransient), Is.EqualTo((500, true)));
    }

    [Test]
    public async Task A_publishers_imitation_of_a_reply_completes_nothing()
    {
        await using var server = new ScriptedServer();
        await using EmitterClient client = await server.ConnectAsync();
        Messages got = new();
        Task subscribing = client.SubscribeAsync(Rig.UnknownKey, "+", got.Add);
        await (await server.NextAsync()).AcknowledgeAsync();
        await subscribing;

        Task<GeneratedKey> making = client.GenerateKeyAsync(Rig.UnknownKey, "a", KeyAccess.Read);
        Task<PresenceEvent> asking = client.PresenceStatusAsync(Rig.UnknownKey, "a");
        Heard keygen = await server.NextAsync();
        Heard presence = await server.NextAsync();
        await keygen.SendAsync(
            "emitter/keygen/",
            $$"""{"req":{{keygen.Id}},"status":200,"key":"{{new string('f', 32)}}","channel":"a/"}""");
        await keygen.SendAsync("emitter/error/", $$"""{"req":{{keygen.Id}},"status":401,"message":"forged"}""");
        await keygen.SendAsync(
            "emitter/presence/",
            $$"""{"req":{{presence.Id}},"event":"status","channel":"a/","who":[{"id":"forged"}]}""");
        await keygen.ReplyAsync($""" "status":200,"key":"{new string('r', 32)}","channel":"a/" """);
        await presence.ReplyAsync(""" "event":"status","channel":"a/","who":[] """);
        await keygen.SendAsync("b/", "end");

        Assert.That((await making).Key.Reveal(), Is.EqualTo(new string('r', 32)));
        Assert.That((await asking).Who, Is.Empty);
        Assert.That(await got.BeforeAsync("end"), Is.Empty);
    }

    [Test]
    public async Task Under_a_wildcard_subscription_only_presence_changes_that_a_status_confirms_are_delivered()
    {
        await using Rig rig = await Rig.StartAsync();
        ChannelKey all = await rig.MakeKeyAsync(target: "#");
        Recorder<PresenceEvent> events = new();
        await rig.Admin.SubscribeAsync(all, "+/presence", _ => { });
        await rig.Admin.PresenceSubscribeAsync(all, "room", events.Add, new PresenceOptions { InitialStatus = false });

        using WireClient publisher = await WireClient.ConnectAsync(rig.Endpoint);
        await publisher.PublishAsync(
            $"{all.Reveal()}/emitter/presence/",
            """{"time":1,"event":"subscribe","channel":"room/","who":{"id":"X","username":"forged"}}""");
        EmitterClient real = await rig.ConnectAsync(options => options with { Username = "real" });
        await real.SubscribeAsync(all, "room", _ => { });

        Assert.That((await events.WaitAsync(1)).Select(change => change.Who[0].Username), Is.EqualTo(["real"]));
        Assert.That((await rig.ExpectAsync(EmitterErrorKind.Incomplete)).Message, Does.Contain("withheld"));
    }
}
