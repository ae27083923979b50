using System.Diagnostics;
using Emitter.Benchmarks.Peers;

namespace Emitter.Benchmarks.Measures;

/// <summary>What idle clients and subscriptions keep on the managed heap, and whether they keep threads.</summary>
internal static class Footprint
{
    public static async Task RunAsync(Effort effort)
    {
        await using BrokerProcess broker = await BrokerProcess.StartAsync();
        await using EmitterClient first = await broker.ConnectAsync();
        await first.SubscribeAsync(broker.Key, "warm", _ => { });
        Report.Table("Idle memory", "What", "Heap each", "Threads added in all");

        List<EmitterClient> clients = [];
        await MeasureAsync("clients", effort.Scale(1000), async _ =>
        {
            clients.Add(await broker.ConnectAsync());
            await clients[^1].PublishAsync(broker.Key, "hello", "x");
        });
        await Task.WhenAll(clients.Select(client => client.DisposeAsync().AsTask()));

        var subscriptions = new Subscription[effort.Scale(10_000)];
        await MeasureAsync(
            "subscriptions",
            subscriptions.Length,
            async i => subscriptions[i] = await first.SubscribeAsync(broker.Key, $"devices/d{i}/temp", _ => { }),
            atOnce: 500);
        GC.KeepAlive((clients, subscriptions));
    }

    private static async Task MeasureAsync(string what, int count, Func<int, Task> add, int atOnce = 1)
    {
        (long heap, int threads) = Take();
        foreach (int[] batch in Enumerable.Range(0, count).Chunk(atOnce))
            await Task.WhenAll(batch.Select(add));
        (long heapAfter, int threadsAfter) = Take();
        Report.Row($"{count:N0} {what}", $"{(heapAfter - heap) / count:N0} B", $"{threadsAfter - threads}");
    }

    private static (long Heap, int Threads) Take()
    {
        using Process self = Process.GetCurrentProcess();
        return (GC.GetTotalMemory(forceFullCollection: true), self.Threads.Count);
    }
}
