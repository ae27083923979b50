using Emitter.Tests.Support;

namespace Emitter.Tests.Handling;

[Parallelizable(ParallelScope.All)]
public class ConcurrencyTests
{
    [Test]
    public async Task Channels_run_side_by_side_up_to_the_limit_and_each_stays_in_order([Values] bool blocks)
    {
        const int Limit = 4;
        await using Rig rig = await Rig.StartAsync();
        TaskCompletionSource release = new(TaskCreationOptions.RunContinuationsAsynchronously);
        Messages got = new();
        Recorder<int> concurrency = new();
        int running = 0;
        await rig.Admin.SubscribeAsync(rig.Key, rig.Below, async message =>
        {
            concurrency.Add(Interlocked.Increment(ref running));
            if (blocks)
                release.Task.Wait(Wait.Limit);
            await release.Task;
            if (!blocks)
                await Task.Yield();
            got.Add(message);
            Interlocked.Decrement(ref running);
        }, new SubscribeOptions { MaxConcurrency = Limit });

        await Task.WhenAll(Numbers.From(0, 10).Select(name => rig.PublishAsync("c" + name, Numbers.From(0, 100))));
        await concurrency.WaitAsync(Limit);
        release.SetResult();
        await rig.Admin.DrainAsync().WaitAsync(Wait.Limit);

        Assert.That(concurrency.Items.Max(), Is.EqualTo(Limit));
        Assert.That(got.Count, Is.EqualTo(1000));
        Assert.That(got.Items.GroupBy(m => m.Channel, m => m.Text), Is.All.EqualTo(Numbers.From(0, 100)));
    }

    [Test]
    public async Task A_stuck_channel_holds_up_no_other_and_the_oldest_are_dropped_first()
    {
        await using Rig rig = await Rig.StartAsync();
        TaskCompletionSource release = new();
        Messages begun = new();
        long tenMessages = 10 * (2 + rig.Root.Length + "cNN/".Length + 96);
        Subscription subscription = await rig.Admin.SubscribeAsync(rig.Key, rig.Below, async message =>
        {
            begun.Add(message);
            if (message.Text == "stick")
                await release.Task;
        }, new SubscribeOptions { MaxConcurrency = 2, MaxQueueBytes = tenMessages });
        rig.Expect(EmitterErrorKind.MessagesDropped);

        await rig.PublishAsync("c00", "stick", "00");
        await rig.PublishAsync("c01", "passes", "stick");
        await begun.WaitAsync(3);
        await Task.WhenAll(Numbers.From(10, 30).Select(name => rig.PublishAsync("c" + name, name)));
        await Wait.UntilAsync(() => subscription.DroppedCount == 21);
        release.SetResult();
        await subscription.DrainAsync().WaitAsync(Wait.Limit);

        Assert.That(begun.Texts[..3], Is.EquivalentTo(["stick", "passes", "stick"]));
        Assert.That(begun.Texts[3..], Is.EquivalentTo(Numbers.From(30, 10)));
    }

    [Test]
    public async Task A_responder_answers_requests_side_by_side()
    {
        await using Rig rig = await Rig.StartAsync();
        Messages waiting = new();
        await rig.Admin.RespondAsync(rig.Key, rig.Root + "a", async request =>
        {
            waiting.Add(request);
            await waiting.WaitAsync(3);
            return request.Payload;
        }, new SubscribeOptions { MaxConcurrency = 3 });

        Message[] replies = await Task.WhenAll(
            Numbers.From(0, 3).Select(text => rig.Admin.RequestAsync(rig.Key, rig.Root + "a", text)));

        Assert.That(replies.Select(reply => reply.Text), Is.EqualTo(Numbers.From(0, 3)));
    }

    [Test]
    public async Task A_limit_below_one_or_on_a_stream_is_refused()
    {
        await using Rig rig = await Rig.StartAsync();

        ArgumentException none = await Wait.FailureAsync<ArgumentException>(
            () => rig.Admin.SubscribeAsync(rig.Key, rig.Below, _ => { }, new SubscribeOptions { MaxConcurrency = 0 }));
        ArgumentException stream = await Wait.FailureAsync<ArgumentException>(
            () => rig.Admin.SubscribeAsync(rig.Key, rig.Below, new SubscribeOptions { MaxConcurrency = 2 }));

        Assert.That(none.Message, Does.Contain("MaxConcurrency must be at least 1"));
        Assert.That(stream.Message, Does.Contain("MaxConcurrency needs a handler"));
    }
}
