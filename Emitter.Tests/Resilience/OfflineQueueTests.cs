using Emitter.Testing;
using Emitter.Tests.Support;

namespace Emitter.Tests.Resilience;

[Parallelizable(ParallelScope.All)]
public class OfflineQueueTests
{
    [Test]
    public async Task Offline_publishes_leave_in_order()
    {
        await using Rig rig = await Rig.StartOnLoopbackAsync();
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync();
        Messages got = new();
        await rig.Admin.SubscribeAsync(rig.Key, rig.Root, got.Add);
        Task[] calls = [];

        await proxy.OutageAsync(client, () =>
        {
            calls = [.. Numbers.From(0, 10_000).Select((text, i) =>
                client.PublishAsync(rig.Key, rig.Root, text, i % 100 == 0 ? Rig.Confirmed : null).AsTask())];
            Assert.That(calls.Count(call => call.IsCompletedSuccessfully), Is.EqualTo(9900));
            return Task.CompletedTask;
        });

        await Task.WhenAll(calls);
        await got.WaitAsync(10_000);
        Assert.That(got.Texts, Is.EqualTo(Numbers.From(0, 10_000)));
    }

    [Test]
    public async Task A_full_queue_makes_the_call_wait_and_then_fail_and_what_failed_is_never_sent()
    {
        var clock = new Clock();
        await using Rig rig = await Rig.StartOnLoopbackAsync();
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync(
            options => options with { TimeProvider = clock, MaxSendQueueBytes = 1000 });
        Messages got = new();
        await rig.Admin.SubscribeAsync(rig.Key, rig.Root, got.Add);
        await proxy.GoDownAsync(client);
        using var cancellation = new CancellationTokenSource();

        Task cancelled =
            client.PublishAsync(rig.Key, rig.Root, "cancelled", Rig.Confirmed, cancellation.Token).AsTask();
        Task expired = client.PublishAsync(rig.Key, rig.Root, "expired", Rig.Confirmed).AsTask();
        await client.PublishAsync(rig.Key, rig.Root, "kept".PadRight(700));
        Task overflow = client.PublishAsync(rig.Key, rig.Root, "overflow".PadRight(700)).AsTask();
        await cancellation.CancelAsync();
        Assert.That(overflow.IsCompleted, Is.False);
        clock.Advance(client.Options.OperationTimeout);
        EmitterException full = await Wait.FailureAsync(() => overflow);
        EmitterException late = await Wait.FailureAsync(() => expired);

        Task waiting = client.PublishAsync(rig.Key, rig.Root, "waited".PadRight(700)).AsTask();
        proxy.Refusing = false;
        await clock.AdvanceUntilAsync(() => waiting.IsCompleted, TimeSpan.FromMilliseconds(5));
        await client.PublishAsync(rig.Key, rig.Root, "end");

        Assert.That(cancelled.IsCanceled, Is.True);
        Assert.That((full.Kind, full.MayHaveBeenSent, late.Kind, late.MayHaveBeenSent),
            Is.EqualTo((EmitterErrorKind.QueueFull, false, EmitterErrorKind.Timeout, false)));
        Assert.That((await got.BeforeAsync("end")).Select(text => text.Trim()), Is.EqualTo(["kept", "waited"]));
    }

    [Test]
    public async Task Unacknowledged_publishes_are_sent_again_in_order_but_never_an_at_most_once_one()
    {
        await using var server = new ScriptedServer();
        await using EmitterClient client = await server.ConnectAsync();
        Task[] calls = [.. Numbers.From(0, 5).Select(
            text => client.PublishAsync(Rig.UnknownKey, "a", text, text == "3" ? null : Rig.Confirmed).AsTask())];
        await (await server.NextAsync()).AcknowledgeAsync();
        await calls[0];
        for (int i = 1; i < 5; i++)
            await server.NextAsync();

        server.Peer.Dispose();
        List<string> again = [];
        while (again.Count < 3)
        {
            Heard heard = await server.NextAsync();
            again.Add(heard.Text);
            await heard.AcknowledgeAsync();
        }

        await Task.WhenAll(calls).WaitAsync(Wait.Limit);
        Assert.That(again, Is.EqualTo(["1", "2", "4"]));
    }

    [Test]
    public async Task A_wrong_key_used_offline_is_reported_once_the_broker_sees_it()
    {
        await using Rig rig = await Rig.StartOnLoopbackAsync();
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync();

        await proxy.OutageAsync(client, () => client.PublishAsync(Rig.UnknownKey, rig.Root, "x").AsTask());

        Assert.That((await rig.ExpectAsync(EmitterErrorKind.Refused)).Status, Is.EqualTo(401));
    }

    [Test]
    public async Task Disposing_offline_sends_the_queue_if_the_broker_returns_and_otherwise_says_what_was_lost(
        [Values] bool returns)
    {
        await using Rig rig = await Rig.StartOnLoopbackAsync();
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync(
            options => options with { FlushTimeout = returns ? Wait.Limit : TimeSpan.FromMilliseconds(50) });
        Messages got = new();
        await rig.Admin.SubscribeAsync(rig.Key, rig.Root, got.Add);
        await proxy.GoDownAsync(client);
        await client.PublishAsync(rig.Key, rig.Root, "1");
        await client.PublishAsync(rig.Key, rig.Root, "2");
        Task confirmed = client.PublishAsync(rig.Key, rig.Root, "3", Rig.Confirmed).AsTask();

        ValueTask disposing = client.DisposeAsync();
        proxy.Refusing = !returns;
        await disposing;

        if (returns)
        {
            await confirmed;
            Assert.That(await got.BeforeAsync("3"), Is.EqualTo(["1", "2"]));
            return;
        }
        Assert.That((await Wait.FailureAsync(() => confirmed)).Message, Does.Contain("Nothing was sent"));
        Assert.That((await rig.ExpectAsync(EmitterErrorKind.MessagesDropped)).Message,
            Does.Contain("2 queued messages"));
    }
}
