using System.Diagnostics;
using Emitter.Benchmarks.Peers;

namespace Emitter.Benchmarks.Measures;

/// <summary>What idle clients and subscriptions keep on the managed heap, and whether they keep threads.</summary>
internal static class Footprint
{
    public static async Task RunAsync(Effort effort)
    {
        await using Broker broker = await Broker.OpenAsync();
        await using EmitterClient first = await broker.ConnectAsync();
        await first.SubscribeAsync(broker.Key, "warm", _ => { });
        Report.Table("Idle memory", "What", "Heap each", "Threads added, beside the pool's");
        await MeasureUsedSubscriptionsAsync(broker, effort);

        List<EmitterClient> clients = [];
        await MeasureAsync(effort, "clients", effort.Scale(1000), async _ =>
        {
            clients.Add(await broker.ConnectAsync());
            await clients[^1].PublishAsync(broker.Key, "hello", "x");
        });
        await Task.WhenAll(clients.Select(client => client.DisposeAsync().AsTask()));

        var subscriptions = new Subscription[effort.Scale(10_000)];
        await MeasureAsync(
            effort,
            "subscriptions",
            subscriptions.Length,
            async i => subscriptions[i] = await first.SubscribeAsync(broker.Key, $"devices/d{i}/temp", _ => { }),
            atOnce: 500);
        GC.KeepAlive((clients, subscriptions));
    }

    // Counts what is freed when they end. What is added as they start would include the buffers that traffic pools.
    private static async Task MeasureUsedSubscriptionsAsync(Broker broker, Effort effort)
    {
        await using EmitterClient client = await broker.ConnectAsync();
        int messages = effort.Scale(3000);
        string root = Broker.NewChannel();
        byte[] payload = new byte[64];
        var handled = new Tally();
        List<string> channels = [.. Enumerable.Range(0, effort.Scale(400)).Select(number => $"{root}d{number}/")];
        foreach (string channel in channels)
            await UseAsync(channel);

        (long heap, int threads) = await TakeAsync(effort);
        await Task.WhenAll(channels.Select(channel => client.UnsubscribeAsync(channel)));

        // The client remembers what each recent channel matched, until that channel's next message.
        await client.SubscribeAsync(broker.Key, root + "+", Count, new SubscribeOptions { Last = 0 });
        await handled.ExpectAsync(channels.Count, () => Task.WhenAll(
            channels.Select(channel => client.PublishAsync(broker.Key, channel, payload).AsTask())));
        (long heapAfter, int threadsAfter) = await TakeAsync(effort);
        Report.Row(
            $"{channels.Count:N0} subscriptions after {messages:N0} messages each",
            $"{(heap - heapAfter) / channels.Count:N0} B",
            $"{threads - threadsAfter}");

        async Task UseAsync(string channel)
        {
            await client.SubscribeAsync(broker.Key, channel, Count);
            await handled.ExpectAsync(messages, async () =>
            {
                for (int number = 0; number < messages; number++)
                {
                    BitConverter.TryWriteBytes(payload, number);
                    await client.PublishAsync(broker.Key, channel, payload);
                }
            });
        }

        void Count(Message message) => handled.Add(1);
    }

    private static async Task MeasureAsync(Effort effort, string what, int count, Func<int, Task> add, int atOnce = 1)
    {
        (long heap, int threads) = await TakeAsync(effort);
        foreach (int[] batch in Enumerable.Range(0, count).Chunk(atOnce))
            await Task.WhenAll(batch.Select(add));
        (long heapAfter, int threadsAfter) = await TakeAsync(effort);
        Report.Row($"{count:N0} {what}", $"{(heapAfter - heap) / count:N0} B", $"{threadsAfter - threads}");
    }

    private static async Task<(long Heap, int Threads)> TakeAsync(Effort effort)
    {
        // By then the client's threads have ended, and their buffers are free.
        await Task.Delay(effort.Seconds(2.5));
        using Process self = Process.GetCurrentProcess();
        return (GC.GetTotalMemory(forceFullCollection: true), self.Threads.Count - ThreadPool.ThreadCount);
    }
}
