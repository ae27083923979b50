using Emitter.Tests.Broker.Support;
using Emitter.Tests.Support;

namespace Emitter.Tests.Client;

[Parallelizable(ParallelScope.All)]
public class HandlerTests
{
    [Test]
    public async Task A_handler_that_throws_is_reported_and_goes_on([Values] bool afterAwait)
    {
        await using Rig rig = await Rig.StartAsync();
        rig.Admin.Error += (_, _) => throw new InvalidOperationException("so does this one");
        Messages got = new();
        await rig.Admin.SubscribeAsync(rig.Key, rig.Root, async message =>
        {
            if (afterAwait)
                await Task.Yield();
            got.Add(message.Text == "bad" ? throw new FormatException($"no good: {Rig.UnknownKey}") : message);
        });

        await rig.PublishAsync("a", "bad", "good");

        EmitterException error = await rig.ExpectAsync(EmitterErrorKind.HandlerFailed);
        Assert.That((error.InnerException.GetType(), error.Channel), Is.EqualTo((typeof(FormatException), rig.Root)));
        Assert.That(error.Message, Does.Contain("no good").And.Not.Contain(Rig.UnknownKey));
        Assert.That(await got.BeforeAsync("good"), Is.Empty);
    }

    [Test]
    public async Task An_awaiting_handler_may_use_the_client_and_stays_in_order()
    {
        await using Rig rig = await Rig.StartAsync();
        Messages echoes = new();
        await rig.Admin.SubscribeAsync(rig.Key, rig.Root + "out", echoes.Add);
        await rig.Admin.SubscribeAsync(rig.Key, rig.Root + "in", async message =>
        {
            await rig.Admin.GetConnectionInfoAsync();
            await rig.Admin.PublishAsync(rig.Key, rig.Root + "out", message.Payload, Rig.Confirmed);
        });

        await rig.PublishAsync("in", Numbers.From(0, 20));

        await echoes.WaitAsync(20);
        Assert.That(echoes.Texts, Is.EqualTo(Numbers.From(0, 20)));
    }

    [Test]
    public async Task A_handler_may_unsubscribe_itself_or_dispose_the_client([Values] bool disposeClient, [Values] bool blocking)
    {
        await using Rig rig = await Rig.StartAsync();
        EmitterClient client = await rig.ConnectAsync();
        Messages finished = new();
        Subscription subscription = await client.SubscribeAsync(rig.Key, rig.Root, async message =>
        {
            Task ending = disposeClient ? client.DisposeAsync().AsTask() : client.UnsubscribeAsync(rig.Root);
            if (blocking)
                ending.Wait(Wait.Limit);
            await ending;
            finished.Add(message);
        });

        await rig.PublishAsync("a", "1", "2", "3");

        await finished.WaitAsync(1);
        await subscription.Completion;
        Assert.That(finished.Texts, Is.EqualTo(["1"]));
        Assert.That(client.State, Is.EqualTo(disposeClient ? ConnectionState.Disposed : ConnectionState.Connected));
    }

    [Test]
    public async Task The_default_queue_holds_a_whole_burst_of_100_000()
    {
        await using Rig rig = await Rig.StartAsync();
        EmitterClient client = await rig.ConnectAsync();
        Messages slow = new(), fast = new();
        TaskCompletionSource burstIsOver = new();
        Subscription subscription = await client.SubscribeAsync(rig.Key, rig.Root, async message =>
        {
            await burstIsOver.Task;
            slow.Add(message);
        });
        await client.SubscribeAsync(rig.Key, rig.Root, fast.Add);

        List<string> texts = Numbers.From(0, 100_000).ConvertAll(text => text.PadLeft(64));
        foreach (string text in texts)
            await rig.Admin.PublishAsync(rig.Key, rig.Root + "a", text);
        await fast.WaitAsync(100_000);
        burstIsOver.SetResult();

        await slow.WaitAsync(100_000);
        Assert.That(slow.Texts.SequenceEqual(texts), Is.True);
        Assert.That(subscription.DroppedCount, Is.Zero);
    }

    [Test]
    public async Task A_stuck_handler_drops_its_oldest_reports_each_episode_once_and_stalls_nobody()
    {
        await using Rig rig = await Rig.StartAsync();
        Messages stuck = new(), other = new();
        using var release = new SemaphoreSlim(0);
        Subscription subscription = await rig.Admin.SubscribeAsync(rig.Key, rig.Root, async message =>
        {
            stuck.Add(message);
            if (message.Text == "stick")
                await release.WaitAsync(Wait.Limit);
        }, new SubscribeOptions { MaxQueueBytes = 10 * (3 + rig.Root.Length + 96) });
        await rig.Admin.SubscribeAsync(rig.Key, rig.Root, other.Add);
        rig.Expect(EmitterErrorKind.MessagesDropped);

        for (int episode = 1; episode <= 2; episode++)
        {
            await rig.PublishAsync("", "stick");
            await stuck.WaitAsync((11 * episode) - 10);
            await rig.PublishAsync("", Numbers.From(100, 200));
            await other.WaitAsync(201 * episode);
            release.Release();

            await stuck.WaitAsync(11 * episode);
            Assert.That(stuck.Texts[^10..], Is.EqualTo(Numbers.From(290, 10)));
            Assert.That(subscription.DroppedCount, Is.EqualTo(190 * episode));
            Assert.That(await rig.Errors.WaitAsync(episode), Has.Count.EqualTo(episode));
        }
    }

    [Test]
    public async Task Pausing_loses_nothing_and_stops_reading()
    {
        await using Rig rig = await Rig.StartAsync();
        EmitterClient client = await rig.ConnectAsync();
        Messages got = new();
        TaskCompletionSource release = new();
        Subscription subscription = await client.SubscribeAsync(rig.Key, rig.Root, async message =>
        {
            await release.Task;
            if (got.Count % 100 == 0)
                await client.GetConnectionInfoAsync();
            got.Add(message);
        }, new SubscribeOptions { MaxQueueBytes = 5000, Overflow = OverflowPolicy.PauseConnection });

        List<string> texts = Numbers.From(0, 600).ConvertAll(text => text.PadLeft(1000));
        Task publishing = rig.PublishAsync("a", texts);
        await Wait.UntilAsync(() => client.Core.Connection.Throttle.ShouldPause);
        await Task.WhenAny(publishing, Task.Delay(1000));
        Assert.That(subscription.Listener.Mailbox.Bytes, Is.LessThan(300_000));
        release.SetResult();

        await publishing;
        await got.WaitAsync(600);
        Assert.That(got.Texts.SequenceEqual(texts), Is.True);
    }

    [Test]
    public async Task A_stream_is_live_on_return_and_leaving_the_loop_unsubscribes()
    {
        await using Rig rig = await Rig.StartAsync();
        Subscription<Message> stream = await rig.Admin.SubscribeAsync(rig.Key, rig.Root + "a");
        await rig.PublishAsync("a", "1", "2", "3");

        List<string> texts = await stream.Take(2).Select(message => message.Text).ToListAsync();

        Assert.That(texts, Is.EqualTo(["1", "2"]));
        Assert.That((await rig.Admin.PresenceStatusAsync(rig.Key, rig.Root + "a")).Who, Is.Empty);
        await Wait.FailureAsync<InvalidOperationException>(async () => await stream.ToListAsync());
    }

    [Test]
    public async Task A_stream_ends_on_cancellation_and_on_disposal()
    {
        await using Rig rig = await Rig.StartAsync();
        EmitterClient client = await rig.ConnectAsync();
        using var cancellation = new CancellationTokenSource();
        Subscription<Message> cancelled = await client.SubscribeAsync(rig.Key, rig.Root + "a");
        Task reading = cancelled.ToListAsync(cancellation.Token).AsTask();
        Task<List<Message>> ended = (await client.SubscribeAsync(rig.Key, rig.Root + "b")).ToListAsync().AsTask();

        await cancellation.CancelAsync();
        await Wait.FailureAsync<OperationCanceledException>(() => reading);
        Assert.That(cancelled.Completion.IsCompleted, Is.True);
        await client.DisposeAsync();

        Assert.That(await ended.WaitAsync(Wait.Limit), Is.Empty);
    }

    [Test]
    public async Task An_unread_stream_is_bounded_like_a_handler()
    {
        await using Rig rig = await Rig.StartAsync();
        Subscription<Message> stream = await rig.Admin.SubscribeAsync(rig.Key, rig.Root, new SubscribeOptions { MaxQueueBytes = 1 });

        await rig.PublishAsync("a", Numbers.From(0, 50));
        await Wait.UntilAsync(() => stream.DroppedCount == 49);

        Assert.That((await stream.FirstAsync()).Text, Is.EqualTo("49"));
        await rig.ExpectAsync(EmitterErrorKind.MessagesDropped);
    }

    [Test]
    public async Task The_clients_own_housekeeping_does_not_lift_a_pause()
    {
        await using var server = new ScriptedServer();
        await using EmitterClient client = await server.ConnectAsync();
        TaskCompletionSource never = new();
        Task subscribing = client.SubscribeAsync(
            Rig.UnknownKey,
            "a",
            async _ => await never.Task,
            new SubscribeOptions { MaxQueueBytes = 120_000, Overflow = OverflowPolicy.PauseConnection });
        await (await server.NextAsync()).AcknowledgeAsync();
        await subscribing;

        await server.Peer.SendAsync(WirePacket.Join(Enumerable.Repeat(WirePacket.Message("a/", "x"), 2000)));

        Assert.That((await server.NextAsync()).Topic, Does.StartWith("emitter/history/"));
        await Wait.UntilAsync(() => client.Core.Connection.Throttle.ShouldPause);
    }
}
