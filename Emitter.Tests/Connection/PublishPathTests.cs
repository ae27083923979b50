using Emitter.Tests.Support;
using Microsoft.Extensions.Logging;

namespace Emitter.Tests.Connection;

[Parallelizable(ParallelScope.All)]
public class PublishPathTests
{
    [Test]
    public async Task Payloads_of_every_size_arrive_whole_and_in_order_through_a_small_queue()
    {
        await using Rig rig = await Rig.StartAsync();
        EmitterClient client = await rig.ConnectAsync(options => options with { MaxSendQueueBytes = 150_000 });
        Messages got = new();
        await rig.Admin.SubscribeAsync(rig.Key, rig.Below, got.Add, new() { MaxQueueBytes = 1 << 26 });

        // Every size around the two at which a packet's length takes another byte, and a few large ones.
        int[] sizes = [.. Enumerable.Range(0, 130), .. Enumerable.Range(16_300, 90), 32_768, 65_000, 1, 40_000];
        var random = new Random(1);
        List<byte[]> sent = [];
        List<Task> calls = [];
        foreach (int size in sizes.Concat(sizes).Concat(sizes))
        {
            byte[] payload = new byte[size];
            random.NextBytes(payload);
            sent.Add(payload);
            PublishOptions options = random.Next(3) == 0 ? Rig.Confirmed : null;
            calls.Add(client.PublishAsync(rig.Key, "/" + rig.Root + "a", payload, options).AsTask());
            if (random.Next(20) == 0)
                await calls[^1];
        }

        await Task.WhenAll(calls).WaitAsync(Wait.Limit);
        List<Message> arrived = await got.WaitAsync(sent.Count);
        Assert.That(arrived.Where((message, i) => !message.Payload.Span.SequenceEqual(sent[i])), Is.Empty);
    }

    [Test]
    public async Task A_late_cancellation_never_reaches_a_later_publish()
    {
        await using Rig rig = await Rig.StartLocalAsync(new() { FlushRate = int.MaxValue });
        for (int round = 0; round < 50; round++)
        {
            using var cancellation = new CancellationTokenSource();
            await rig.Admin.PublishAsync(rig.Key, rig.Root, "x", Rig.Confirmed, cancellation.Token);
            Task later = rig.Admin.PublishAsync(rig.Key, rig.Root, "y", Rig.Confirmed).AsTask();
            await cancellation.CancelAsync();
            await later.WaitAsync(Wait.Limit);
        }

        Assert.That(rig.Broker.Published.Count, Is.EqualTo(100));
    }

    [Test]
    public async Task A_stored_payload_too_large_for_history_is_warned_of_at_most_once_a_minute()
    {
        var clock = new Clock();
        await using Rig rig = await Rig.StartAsync();
        rig.NeedsBinaryHistory();
        EmitterClient client = await rig.ConnectAsync(options => options with { TimeProvider = clock });
        List<LogLine> Warnings() => rig.Log.Items.FindAll(line => line.Text.Contains("too large to be read back"));

        await client.PublishAsync(rig.Key, rig.Root + "live", new byte[55_000], Rig.Confirmed);
        await client.PublishAsync(rig.Key, rig.Root + "fits", new byte[49_000], Rig.Stored);
        Assert.That(Warnings(), Is.Empty);
        Assert.That(await client.GetHistoryAsync(rig.Key, rig.Root + "fits").CountAsync(), Is.EqualTo(1));

        await client.PublishAsync(rig.Key, rig.Root + "big", new byte[49_150], Rig.Stored);
        await client.PublishAsync(rig.Key, rig.Root + "big", new byte[55_000], Rig.Stored);
        Assert.That(Warnings().Select(line => line.Level), Is.EqualTo([LogLevel.Warning]));
        Assert.That(Warnings()[0].Text, Does.Contain("49150").And.Contain(rig.Root + "big/"));

        clock.Advance(TimeSpan.FromMinutes(1));
        await client.PublishAsync(rig.Key, rig.Root + "kept", new byte[55_000], Rig.Retained);
        Assert.That(Warnings(), Has.Count.EqualTo(2));
    }
}
