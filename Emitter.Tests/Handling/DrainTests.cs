using Emitter.Testing;
using Emitter.Tests.Support;
using Microsoft.Extensions.Logging;

namespace Emitter.Tests.Handling;

[Parallelizable(ParallelScope.All)]
public class DrainTests
{
    [Test]
    public async Task A_drain_unsubscribes_and_finishes_what_was_received([Values] bool wholeClient)
    {
        await using Rig rig = await Rig.StartAsync();
        EmitterClient client = await rig.ConnectAsync();
        TaskCompletionSource release = new();
        Messages got = new();
        Subscription subscription = await client.SubscribeAsync(rig.Key, rig.Root + "a", async (message, token) =>
        {
            await release.Task.WaitAsync(token);
            got.Add(message);
        });
        await rig.PublishAsync("a", Numbers.From(0, 50));

        Task draining = wholeClient ? client.DrainAsync() : subscription.DrainAsync();
        await UntilUnsubscribedAsync(rig, "a");
        await rig.PublishAsync("a", "too late");
        Assert.That(draining.IsCompleted, Is.False);
        release.SetResult();
        await draining.WaitAsync(Wait.Limit);

        Assert.That(got.Texts, Is.EqualTo(Numbers.From(0, 50)));
        Assert.That(subscription.DroppedCount, Is.Zero);
        Assert.That(subscription.Completion.IsCompletedSuccessfully, Is.True);
    }

    [Test]
    public async Task A_drain_takes_in_what_was_still_on_its_way([Values] bool othersStay)
    {
        await using Rig rig = await Rig.StartOnLoopbackAsync();
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync();
        Messages got = new(), other = new();
        Subscription subscription = await client.SubscribeAsync(rig.Key, rig.Root + "a", got.Add);
        if (othersStay)
            await client.SubscribeAsync(rig.Key, rig.Root + "a", other.Add);
        proxy.Frozen = true;
        await rig.PublishAsync("a", Numbers.From(0, 50));

        Task draining = subscription.DrainAsync();
        await rig.Admin.GetConnectionInfoAsync();
        proxy.Frozen = false;
        await draining.WaitAsync(Wait.Limit);

        Assert.That(got.Texts, Is.EqualTo(Numbers.From(0, 50)));
        await rig.PublishAsync("a", "later");
        if (othersStay)
            Assert.That(await other.BeforeAsync("later"), Is.EqualTo(Numbers.From(0, 50)));
    }

    [Test]
    public async Task A_share_group_loses_nothing_when_a_member_drains([Values] bool sameClient)
    {
        const int Count = 2000;
        await using Rig rig = await Rig.StartAsync();
        ChannelKey key = await rig.MakeKeyAsync(KeyAccess.Read, $"$share/g/{rig.Root}#");
        var group = new SubscribeOptions { ShareGroup = "g" };
        EmitterClient first = await rig.ConnectAsync();
        EmitterClient second = sameClient ? first : await rig.ConnectAsync();
        Messages left = new(), stayed = new();
        Subscription leaving = await first.SubscribeAsync(key, rig.Root + "jobs", left.Add, group);
        await second.SubscribeAsync(key, rig.Root + "jobs", stayed.Add, group);

        Task publishing = rig.PublishAsync("jobs", Numbers.From(0, Count));
        await left.WaitAsync(1);
        await leaving.DrainAsync();
        await publishing;

        await Wait.UntilAsync(() => left.Count + stayed.Count >= Count);
        Assert.That(left.Texts.Concat(stayed.Texts).Order(), Is.EqualTo(Numbers.From(0, Count).Order()));
    }

    [Test]
    public async Task A_cancelled_drain_cancels_the_handler_and_counts_and_logs_the_rest()
    {
        await using Rig rig = await Rig.StartAsync();
        (EmitterClient client, Subscription subscription) = await StuckBehindTenAsync(rig);
        using var timeIsUp = new CancellationTokenSource();

        Task draining = client.DrainAsync(timeIsUp.Token);
        await UntilUnsubscribedAsync(rig, "a");
        await timeIsUp.CancelAsync();

        await Wait.FailureAsync<OperationCanceledException>(() => draining);
        await AssertTenDiscardedAsync(rig, subscription);
    }

    [Test]
    public async Task Disposing_counts_and_logs_what_it_discards_even_during_a_drain([Values] bool isDraining)
    {
        await using Rig rig = await Rig.StartAsync();
        (EmitterClient client, Subscription subscription) = await StuckBehindTenAsync(rig);
        Task draining = isDraining ? subscription.DrainAsync() : Task.CompletedTask;
        if (isDraining)
            await UntilUnsubscribedAsync(rig, "a");

        await client.DisposeAsync();

        await draining.WaitAsync(Wait.Limit);
        await AssertTenDiscardedAsync(rig, subscription);
    }

    [Test]
    public async Task A_handler_that_ignores_its_token_is_logged_and_left_behind()
    {
        await using Rig rig = await Rig.StartAsync();
        Messages got = new();
        TaskCompletionSource never = new();
        await rig.Admin.SubscribeAsync(rig.Key, rig.Below, message =>
        {
            got.Add(message);
            return never.Task;
        });
        await rig.PublishAsync("a", "1");
        await got.WaitAsync(1);

        await Wait.FailureAsync<OperationCanceledException>(() => rig.Admin.DrainAsync(new CancellationToken(true)));

        LogLine line = await rig.Log.WaitAsync(line => line.Text.Contains("still running"));
        Assert.That((line.Level, line.Text.Contains(rig.Root)), Is.EqualTo((LogLevel.Warning, true)));
    }

    [Test]
    public async Task A_drain_finishes_without_the_broker_and_is_not_undone_by_a_reconnect()
    {
        await using Rig rig = await Rig.StartOnLoopbackAsync();
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync();
        TaskCompletionSource release = new();
        Messages got = new();
        await client.SubscribeAsync(rig.Key, rig.Root + "a", async message =>
        {
            await release.Task;
            got.Add(message);
        });
        await rig.PublishAsync("a", "1", "2");
        await client.GetConnectionInfoAsync();
        proxy.Refusing = true;
        proxy.Cut();
        await Wait.UntilAsync(() => client.State != ConnectionState.Connected);

        Task draining = client.DrainAsync();
        release.SetResult();
        await draining.WaitAsync(Wait.Limit);

        Assert.That(got.Texts, Is.EqualTo(["1", "2"]));
        proxy.Refusing = false;
        await Wait.UntilAsync(() => client.State == ConnectionState.Connected);
        await UntilUnsubscribedAsync(rig, "a");
    }

    [Test]
    public async Task Handlers_can_make_requests_during_a_drain_and_the_client_stays_usable()
    {
        await using Rig rig = await Rig.StartAsync();
        EmitterClient client = await rig.ConnectAsync();
        await rig.Admin.RespondAsync(rig.Key, rig.Root + "echo", request => request.Payload);
        await client.RequestAsync(rig.Key, rig.Root + "echo", "opens the inbox");
        PresenceRoster roster = await client.TrackPresenceAsync(rig.Key, rig.Root + "b");
        Subscription watch = await client.PresenceSubscribeAsync(rig.Key, rig.Root + "b", _ => { });
        TaskCompletionSource release = new();
        Messages got = new();
        await client.SubscribeAsync(rig.Key, rig.Root + "a", async message =>
        {
            await release.Task;
            got.Add(await client.RequestAsync(rig.Key, rig.Root + "echo", message.Payload));
        });
        await rig.PublishAsync("a", "1", "2");

        Task draining = client.DrainAsync();
        await UntilUnsubscribedAsync(rig, "a");
        release.SetResult();
        await draining.WaitAsync(Wait.Limit);

        Assert.That(got.Texts, Is.EqualTo(["1", "2"]));
        Assert.That(watch.Completion.IsCompleted, Is.True);
        await client.SubscribeAsync(rig.Key, rig.Root + "a", got.Add);
        await client.SubscribeAsync(rig.Key, rig.Root + "b", got.Add);
        await rig.PublishAsync("a", "3");
        await got.WaitAsync(3);
        await Wait.UntilAsync(() => roster.Count == 1);
    }

    [Test]
    public async Task Handlers_may_drain_the_client_themselves()
    {
        await using Rig rig = await Rig.StartAsync();
        EmitterClient client = await rig.ConnectAsync();
        TaskCompletionSource release = new();
        Messages got = new();
        async Task DrainAndRecordAsync(Message message)
        {
            await release.Task;
            await client.DrainAsync();
            got.Add(message);
        }
        Subscription first = await client.SubscribeAsync(rig.Key, rig.Below, DrainAndRecordAsync);
        Subscription second = await client.SubscribeAsync(rig.Key, rig.Below, DrainAndRecordAsync);
        await rig.PublishAsync("a", "1", "2");

        release.SetResult();

        await Task.WhenAll(first.Completion, second.Completion).WaitAsync(Wait.Limit);
        Assert.That(got.Texts, Is.EquivalentTo(["1", "2", "1", "2"]));
    }

    [Test]
    public async Task A_drained_stream_yields_the_rest_and_ends_even_after_the_client_is_disposed()
    {
        await using Rig rig = await Rig.StartAsync();
        EmitterClient client = await rig.ConnectAsync();
        Subscription<Message<int>> stream = await client.SubscribeJsonAsync<int>(rig.Key, rig.Below);
        await rig.PublishAsync("a", "1", "2", "3");

        await client.DrainAsync();
        await client.DisposeAsync();

        List<int> values = await stream.Select(message => message.Value).ToListAsync().AsTask().WaitAsync(Wait.Limit);
        Assert.That(values, Is.EqualTo([1, 2, 3]));
        Assert.That(stream.DroppedCount, Is.Zero);
    }

    [Test]
    public async Task What_a_streams_reader_leaves_is_counted_and_logged()
    {
        await using Rig rig = await Rig.StartAsync();
        Subscription<Message> stream = await rig.Admin.SubscribeAsync(rig.Key, rig.Below);
        await rig.PublishAsync("a", "1", "2", "3");
        await rig.Admin.DrainAsync();
        await rig.Admin.DisposeAsync();

        await stream.FirstAsync();

        Assert.That(stream.DroppedCount, Is.EqualTo(2));
        await rig.Log.WaitAsync(line => line.Text.Contains("2 received messages were discarded"));
    }

    private static Task UntilUnsubscribedAsync(Rig rig, string channel) =>
        Wait.UntilAsync(async () => (await rig.Admin.PresenceStatusAsync(rig.Key, rig.Root + channel)).Who.Count == 0);

    /// <summary>A handler that waits for its token with the first of ten messages.</summary>
    private static async Task<(EmitterClient, Subscription)> StuckBehindTenAsync(Rig rig)
    {
        EmitterClient client = await rig.ConnectAsync();
        Messages begun = new();
        Subscription subscription = await client.SubscribeAsync(rig.Key, rig.Root + "a", (message, token) =>
        {
            begun.Add(message);
            return Task.Delay(Timeout.Infinite, token);
        });
        await rig.PublishAsync("a", Numbers.From(0, 10));
        await client.GetConnectionInfoAsync();
        await begun.WaitAsync(1);
        return (client, subscription);
    }

    private static async Task AssertTenDiscardedAsync(Rig rig, Subscription subscription)
    {
        await Wait.UntilAsync(() => subscription.DroppedCount == 10);
        LogLine queued = await rig.Log.WaitAsync(line => line.Text.Contains("9 received messages were discarded"));
        await rig.Log.WaitAsync(line => line.Text.Contains("1 received messages were discarded"));
        Assert.That(queued.Level, Is.EqualTo(LogLevel.Warning));
        Assert.That(queued.Text, Does.Contain(subscription.Channel));
    }
}
