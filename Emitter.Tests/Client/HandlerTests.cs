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

        await rig.PublishAsync("", "bad", "good");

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
    public async Task A_handler_may_unsubscribe_itself_or_dispose_the_client(
        [Values] bool disposeClient, [Values] bool blocking)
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

        await rig.PublishAsync("", "1", "2", "3");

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
        Messages slow = new();
        Messages fast = new();
        TaskCompletionSource burstIsOver = new();
        Subscription subscription = await client.SubscribeAsync(rig.Key, rig.Below, async message =>
        {
            await burstIsOver.Task;
            slow.Add(message);
        });
        await client.SubscribeAsync(rig.Key, rig.Below, fast.Add);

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
        using var window = new WindowThread();
        await using Rig rig = await Rig.StartAsync();
        EmitterClient client = await rig.ConnectAsync(options => options with { SynchronizationContext = window });
        Messages stuck = new();
        Messages other = new();
        using var release = new SemaphoreSlim(0);
        List<string> texts = Numbers.From(0, 200).ConvertAll(text => text.PadLeft(4000));
        var roomForTen = new SubscribeOptions { MaxQueueBytes = 43_999 };
        Subscription subscription = await client.SubscribeAsync(rig.Key, rig.Root, async message =>
        {
            stuck.Add(message);
            if (message.Text == "stick")
                await release.WaitAsync(Wait.Limit);
        }, roomForTen);
        await client.SubscribeAsync(rig.Key, rig.Root, other.Add);
        rig.Expect(EmitterErrorKind.MessagesDropped);

        for (int episode = 1; episode <= 2; episode++)
        {
            await rig.PublishAsync("", "stick");
            await stuck.WaitAsync((11 * episode) - 10);
            await rig.PublishAsync("", texts);
            await other.WaitAsync(201 * episode);
            await Wait.UntilAsync(() => subscription.DroppedCount >= 190 * episode);
            release.Release();

            // The episode is over when the last call has returned.
            await stuck.WaitAsync(11 * episode);
            await window.FinishPostedAsync();
            Assert.That(stuck.Texts[^10..], Is.EqualTo(texts[^10..]));
            Assert.That(subscription.DroppedCount, Is.EqualTo(190 * episode));
            Assert.That(await rig.Errors.WaitAsync(episode), Has.Count.EqualTo(episode));
        }
    }

    [Test]
    public async Task Pausing_loses_nothing_and_stops_reading()
    {
        await using Rig rig = await Rig.StartAsync();
        EmitterClient client = await rig.ConnectAsync();
        Messages handled = new();
        Messages read = new();
        Recorder<int> readAhead = new();
        await client.SubscribeAsync(rig.Key, rig.Root, read.Add);
        await client.SubscribeAsync(rig.Key, rig.Root, async message =>
        {
            // The handler is slow at first. Later it makes calls, and the client must read on for their answers.
            if (handled.Count < 300)
            {
                await Task.Delay(1);
                readAhead.Add(read.Count - handled.Count);
            }
            else if (handled.Count % 100 == 0)
            {
                await client.GetConnectionInfoAsync();
            }
            handled.Add(message);
        }, new SubscribeOptions { MaxQueueBytes = 5000, Overflow = OverflowPolicy.PauseConnection });
        List<string> texts = Numbers.From(0, 900).ConvertAll(text => text.PadLeft(1000));

        await rig.PublishAsync("", texts);

        await handled.WaitAsync(900);
        Assert.That(handled.Texts.SequenceEqual(texts), Is.True);
        Assert.That(readAhead.Items.Max(), Is.LessThan(300));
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
        Subscription<Message> stream = await rig.Admin.SubscribeAsync(
            rig.Key, rig.Below, new SubscribeOptions { MaxQueueBytes = 1 });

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
            new() { MaxQueueBytes = 120_000, Overflow = OverflowPolicy.PauseConnection, CatchUp = true, Last = 0 });
        await (await server.NextAsync()).AcknowledgeAsync();
        await (await server.NextAsync()).ReplyAsync(""" "messages":[] """);
        await subscribing;

        await server.Peer.SendAsync(WirePacket.Join(Enumerable.Repeat(WirePacket.Message("a/", "x"), 2000)));

        Assert.That((await server.NextAsync()).Topic, Does.StartWith("emitter/history/"));
        await Wait.UntilAsync(() => client.Core.Connection.Throttle.ShouldPause);
    }
}
