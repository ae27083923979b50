using System.Diagnostics;
using Emitter.Benchmarks.Peers;
using Emitter.Outbox;
using Emitter.Testing;

namespace Emitter.Benchmarks.Measures;

/// <summary>How long it takes to get over an outage, through a broker with write pacing on.</summary>
internal static class Recovery
{
    public static async Task RunAsync(Effort effort)
    {
        await using Broker broker = await Broker.OpenAsync();
        Report.Table($"After an outage, through {broker.Name}", "Measure", "Time", "Most heap added");
        await RestoreAsync(broker, effort.Scale(10_000));
        await DrainAsync(broker, effort.Scale(100_000));
        await DrainAsync(broker, effort.Scale(400_000));
    }

    private static async Task RestoreAsync(Broker broker, int count)
    {
        await using FaultProxy proxy = await FaultProxy.StartAsync(broker.Endpoint);
        await using var client = new EmitterClient(proxy.Endpoint);
        await client.ConnectAsync();
        string[] channels = [.. Enumerable.Range(0, count).Select(i => $"restore/d{i}")];
        int handled = 0;
        TaskCompletionSource all = new();
        TaskCompletionSource lost = new();
        void Count(Message message)
        {
            if (Interlocked.Increment(ref handled) == count)
                all.TrySetResult();
        }
        await Task.WhenAll(channels.Select(channel => client.SubscribeAsync(broker.Key, channel, Count)));
        client.StateChanged += (_, change) =>
        {
            if (change.Cause is not null)
                lost.TrySetResult();
        };

        long started = Stopwatch.GetTimestamp();
        proxy.Cut();
        await lost.Task.WaitAsync(Effort.Patience);
        foreach (string channel in channels)
            await client.PublishAsync(broker.Key, channel, "x");
        await all.Task.WaitAsync(Effort.Patience);
        Report.Row(
            $"From a cut until each of {count:N0} subscriptions has had a message",
            $"{Stopwatch.GetElapsedTime(started).TotalSeconds:F2} s",
            "");
    }

    private static async Task DrainAsync(Broker broker, int count)
    {
        DirectoryInfo folder = Directory.CreateTempSubdirectory("emitter-benchmark-");
        try
        {
            await using EmitterClient receiver = await broker.ConnectAsync();
            var handled = new Tally();
            await receiver.SubscribeAsync(broker.Key, "outbox", _ => handled.Add(1));
            await using var client = new EmitterClient(broker.Endpoint);
            await using EmitterOutbox outbox = await EmitterOutbox.OpenAsync(client, new OutboxOptions
            {
                Path = Path.Combine(folder.FullName, "outbox.db"),
                Keys = new Dictionary<string, ChannelKey> { ["key"] = broker.Key },
            });
            byte[] payload = new byte[64];
            foreach (int[] batch in Enumerable.Range(0, count).Chunk(1000))
                await Task.WhenAll(batch.Select(async _ => await outbox.EnqueueAsync("key", "outbox/d1", payload)));

            long before = GC.GetTotalMemory(forceFullCollection: true);
            long most = before;
            long started = Stopwatch.GetTimestamp();
            Task draining = handled.ExpectAsync(count, () => client.ConnectAsync());
            while (await Task.WhenAny(draining, Task.Delay(250)) != draining)
                most = Math.Max(most, GC.GetTotalMemory(forceFullCollection: true));
            await draining;
            Report.Row(
                $"An outbox of {count:N0} messages, until a subscriber has them all",
                $"{Stopwatch.GetElapsedTime(started).TotalSeconds:F2} s",
                $"{(most - before) / 1048576.0:F1} MiB");
        }
        finally
        {
            folder.Delete(recursive: true);
        }
    }
}
