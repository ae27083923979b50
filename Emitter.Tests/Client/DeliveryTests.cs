using Emitter.Tests.Support;

namespace Emitter.Tests.Client;

[Parallelizable(ParallelScope.All)]
public class DeliveryTests
{
    [Test]
    public async Task A_wrong_key_throws_from_every_publish([Values] Delivery delivery)
    {
        await using Rig rig = await Rig.StartAsync();
        ChannelKey readOnly = await rig.MakeKeyAsync(KeyAccess.Read);
        for (int i = 0; i < 2; i++)
        {
            EmitterException error = await Wait.FailureAsync(
                () => rig.Admin.PublishAsync(readOnly, rig.Root + "a", "x", new() { Delivery = delivery }).AsTask());
            Assert.That(error.Message, Does.Contain($"publish to '{rig.Root}a/'").And.Contain("Write permission"));
            Assert.That((error.Status, error.MayHaveBeenSent), Is.EqualTo((401, false)));
        }
    }

    [Test]
    public async Task Only_the_first_publish_with_a_key_is_confirmed()
    {
        await using var server = new ScriptedServer();
        await using EmitterClient client = await server.ConnectAsync();

        Task first = client.PublishAsync(Rig.UnknownKey, "a", "1").AsTask();
        Heard confirmed = await server.NextAsync();
        Assert.That((confirmed.Qos, first.IsCompleted), Is.EqualTo((1, false)));
        await confirmed.AcknowledgeAsync();
        await first;

        Assert.That(client.PublishAsync(Rig.UnknownKey, "b", "2").AsTask().IsCompletedSuccessfully, Is.True);
        Assert.That((await server.NextAsync()).Qos, Is.Zero);
    }

    [Test]
    public async Task A_later_refusal_is_raised_and_logged_and_the_next_publish_throws()
    {
        await using Rig rig = await Rig.StartAsync();
        await rig.Admin.PublishAsync(rig.Key, rig.Root, "accepted");

        await rig.Admin.PublishAsync(rig.Key, "uncovered", "refused without a word to the caller");
        EmitterException raised = await rig.ExpectAsync(EmitterErrorKind.Refused);
        EmitterException thrown = await Wait.FailureAsync(
            () => rig.Admin.PublishAsync(rig.Key, "uncovered", "x").AsTask());

        Assert.That((raised.Status, thrown.Channel), Is.EqualTo((401, "uncovered/")));
        await rig.Log.WaitAsync(line => line.Exception == raised);
    }

    [Test]
    public async Task Concurrent_confirmed_publishes_are_pipelined_and_end_one_by_one()
    {
        await using var server = new ScriptedServer();
        await using EmitterClient client = await server.ConnectAsync();
        Task[] calls = [.. Numbers.From(0, 100)
            .Select(text => client.PublishAsync(Rig.UnknownKey, "a", text, Rig.Confirmed).AsTask())];

        List<Heard> heard = [];
        while (heard.Count < 100)
            heard.Add(await server.NextAsync());
        Assert.That(calls.Any(call => call.IsCompleted), Is.False);
        await heard[7].SendAsync("emitter/error/", $$"""{"req":{{heard[7].Id}},"status":401,"message":"no"}""");
        foreach (Heard publish in heard)
            await publish.AcknowledgeAsync();

        await Wait.FailureAsync(() => Task.WhenAll(calls));
        Assert.That(heard.Select(publish => publish.Text), Is.EqualTo(Numbers.From(0, 100)));
        Assert.That(Enumerable.Range(0, 100).Where(i => calls[i].IsFaulted), Is.EqualTo([7]));
    }

    [Test]
    public async Task Both_deliveries_keep_one_order_through_a_small_queue()
    {
        await using Rig rig = await Rig.StartAsync();
        Messages got = new();
        await rig.Admin.SubscribeAsync(rig.Key, rig.Root, got.Add);
        EmitterClient client = await rig.ConnectAsync(options => options with { MaxSendQueueBytes = 20_000 });
        await client.PublishAsync(rig.Key, rig.Root, "0");

        await Task.WhenAll(Numbers.From(1, 5000).Select(
            (text, i) => client.PublishAsync(rig.Key, rig.Root, text, i % 7 == 0 ? Rig.Confirmed : null).AsTask()));

        await got.WaitAsync(5001);
        Assert.That(got.Texts, Is.EqualTo(Numbers.From(0, 5001)));
    }

    [Test]
    public async Task Disposing_flushes_what_is_queued()
    {
        await using Rig rig = await Rig.StartAsync();
        Messages got = new();
        await rig.Admin.SubscribeAsync(rig.Key, rig.Root, got.Add);
        EmitterClient client = await rig.ConnectAsync(options => options with { FlushTimeout = Wait.Limit });

        foreach (string text in Numbers.From(0, 20_000))
            await client.PublishAsync(rig.Key, rig.Root, text);
        await client.DisposeAsync();

        await got.WaitAsync(20_000);
        Assert.That(got.Texts, Is.EqualTo(Numbers.From(0, 20_000)));
    }

    [Test]
    public async Task A_call_before_connecting_says_so()
    {
        await using var client = new EmitterClient("localhost");
        EmitterException error = await Wait.FailureAsync(() => client.PublishAsync(Rig.UnknownKey, "a", "x").AsTask());
        Assert.That(error.Message, Does.Contain("ConnectAsync").And.Contain("Nothing was sent"));
    }

    [Test]
    public async Task Publishing_at_most_once_allocates_nothing()
    {
        await using Rig rig = await Rig.StartAsync();
        byte[] payload = new byte[64];
        string[] channels = [rig.Root + "a", rig.Root + "b"];
        await rig.Admin.PublishAsync(rig.Key, channels[0], payload);

        // The least of several rounds: the first ones fill the buffer pool.
        long least = long.MaxValue;
        for (int round = 0; round < 10; round++)
        {
            long before = GC.GetAllocatedBytesForCurrentThread();
            bool queued = true;
            for (int i = 0; i < 200; i++)
                queued &= rig.Admin.PublishAsync(rig.Key, channels[i % 2], payload).AsTask().IsCompletedSuccessfully;
            least = Math.Min(least, GC.GetAllocatedBytesForCurrentThread() - before);
            Assert.That(queued, Is.True);
        }
        Assert.That(least, Is.Zero);
    }
}
