using Emitter.Tests.Support;

namespace Emitter.Tests.Connection;

[Parallelizable(ParallelScope.All)]
public class PauseTests
{
    // More than the sockets' buffers and the publisher's queue hold, so that the broker's write blocks.
    private const int FloodMessages = 2000;

    private static readonly byte[] Payload = new byte[16_000];

    private static readonly SubscribeOptions Pausing =
        new() { MaxQueueBytes = 100_000, Overflow = OverflowPolicy.PauseConnection };

    [Test]
    public async Task A_handler_that_republishes_does_not_deadlock_a_paused_connection([Values] bool hearsItsOwn)
    {
        var clock = new Clock();
        await using Rig rig = await Rig.StartLocalAsync();
        EmitterClient relay = await rig.ConnectAsync(
            options => options with { TimeProvider = clock, MaxSendQueueBytes = 100_000 });
        await relay.PublishAsync(rig.Key, rig.Root + "out", "first");
        if (hearsItsOwn)
            await relay.SubscribeAsync(rig.Key, rig.Root + "out", _ => { }, new() { MaxQueueBytes = 1 << 26 });
        TaskCompletionSource release = new();
        int relayed = 0;
        await relay.SubscribeAsync(rig.Key, rig.Root + "in", async message =>
        {
            await release.Task;
            await relay.PublishAsync(rig.Key, rig.Root + "out", message.Payload);
            Interlocked.Increment(ref relayed);
        }, Pausing);

        Task flood = await FloodUntilPausedAsync(rig, relay);
        clock.Advance(relay.Options.KeepAlive + TimeSpan.FromSeconds(1));
        release.SetResult();

        await flood.WaitAsync(Wait.Limit);
        await Wait.UntilAsync(() => Volatile.Read(ref relayed) == FloodMessages);
        Assert.That(rig.Errors.Items, Is.Empty);
    }

    [Test]
    public async Task Messages_lost_to_a_pause_that_the_broker_ends_are_reported()
    {
        var brokerClock = new Clock();
        await using Rig rig = await Rig.StartLocalAsync(new() { TimeProvider = brokerClock });
        EmitterClient client = await rig.ConnectAsync();
        TaskCompletionSource release = new();
        await client.SubscribeAsync(rig.Key, rig.Root + "in", async _ => await release.Task, Pausing);

        Task flood = await FloodUntilPausedAsync(rig, client);
        await brokerClock.AdvanceUntilAsync(() => flood.IsCompleted, TimeSpan.FromSeconds(5));
        release.SetResult();

        EmitterException error = await rig.ExpectAsync(EmitterErrorKind.MessagesDropped);
        Assert.That(error.Message, Does.Contain("PauseConnection").And.Contain("120 s"));
    }

    [Test]
    public async Task A_loss_after_a_pause_has_been_caught_up_is_only_a_state_change()
    {
        await using Rig rig = await Rig.StartLocalAsync();
        var (client, proxy) = await rig.ConnectThroughProxyAsync();
        TaskCompletionSource release = new();
        Messages got = new();
        await client.SubscribeAsync(rig.Key, rig.Root, async message =>
        {
            await release.Task;
            got.Add(message);
        }, Pausing);
        Task publishing = rig.PublishAsync("a", Enumerable.Repeat(new string('x', 10_000), 30));
        await Wait.UntilAsync(() => client.Core.Connection.Queue.IsReadingPaused);
        release.SetResult();
        await publishing;
        await got.WaitAsync(30);
        await client.GetConnectionInfoAsync();

        await proxy.OutageAsync(client);
        await client.DisposeAsync();

        Assert.That(rig.Errors.Items, Is.Empty);
    }

    private static async Task<Task> FloodUntilPausedAsync(Rig rig, EmitterClient subscriber)
    {
        Task[] calls = [.. Enumerable.Range(0, FloodMessages).Select(
            _ => rig.Admin.PublishAsync(rig.Key, rig.Root + "in", Payload, Rig.Confirmed).AsTask())];
        await Wait.UntilAsync(() => subscriber.Core.Connection.Queue.IsReadingPaused);

        // No promise depends on this wait. It lets the buffers fill, which is what made a ping block the broker.
        await Task.Delay(300);
        return Task.WhenAll(calls);
    }
}
