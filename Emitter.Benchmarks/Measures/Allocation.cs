using Emitter.Benchmarks.Contenders;
using Emitter.Benchmarks.Peers;

namespace Emitter.Benchmarks.Measures;

/// <summary>What one publish allocates, in the whole process. The bare peer allocates nothing.</summary>
internal static class Allocation
{
    public static async Task RunAsync(Effort effort)
    {
        Report.Table("Allocated by a publish", "Publish", "This client", "MQTTnet");
        string[] many = [.. Enumerable.Range(0, effort.Scale(50_000)).Select(device => $"sensors/d{device}/temp/")];
        int count = effort.Scale(100_000);
        await CompareAsync("At most once, 64 B", Wire.Channels, 64, count, confirmed: false);
        await CompareAsync($"The same, round {many.Length:N0} channels", many, 64, count, confirmed: false);
        await CompareAsync("At least once, 64 B", Wire.Channels, 64, count, confirmed: true);
        await CompareAsync("At least once, 32 KiB", Wire.Channels, 32 * 1024, count / 5, confirmed: true);
        Report.Row("Waiting for room, 32 KiB", $"{await MeasureWaitingAsync(count / 5):N0} B", "has no queue");
    }

    private static async Task CompareAsync(string what, string[] channels, int size, int count, bool confirmed)
    {
        double ours = await MeasureAsync(new ThisClient { Channels = channels });
        double theirs = await MeasureAsync(new MqttNetClient(fragments: true, noDelay: false) { Channels = channels });
        Report.Row(what, $"{ours:N0} B", $"{theirs:N0} B");

        async Task<double> MeasureAsync(IContender contender)
        {
            using var peer = new BarePeer();
            await using IContender owned = contender;
            await contender.ConnectAsync(peer.Address);
            byte[] payload = new byte[size];
            Func<byte[], int, Task> publish = confirmed ? contender.PublishConfirmedAsync : contender.PublishAsync;
            long bytes = await CountBytesAsync(() => peer.Received.ExpectAsync(count, () => publish(payload, count)));
            return bytes / (double)count;
        }
    }

    // A hundred calls at a time, into a queue with room for one. All allocation is put down to those that wait.
    private static async Task<double> MeasureWaitingAsync(int count)
    {
        using var peer = new BarePeer();
        await using var client = new EmitterClient(
            new EmitterOptions { Endpoints = [$"127.0.0.1:{peer.Address.Port}"], MaxSendQueueBytes = 65_536 });
        await client.ConnectAsync();
        ChannelKey key = Wire.Key;
        byte[] payload = new byte[32 * 1024];
        List<Task> calls = new(100);
        int waited = 0;
        long bytes = await CountBytesAsync(() => peer.Received.ExpectAsync(count, PublishAsync));
        return bytes / (double)waited;

        async Task PublishAsync()
        {
            waited = 0;
            for (int i = 1; i <= count; i++)
            {
                Task call = client.PublishAsync(key, Wire.Channels[0], payload).AsTask();
                waited += call == Task.CompletedTask ? 0 : 1;
                calls.Add(call);
                if (calls.Count < calls.Capacity && i < count)
                    continue;
                foreach (Task each in calls)
                    await each;
                calls.Clear();
            }
        }
    }

    /// <summary>Of a third round, when the pools are filled and the JIT has finished.</summary>
    private static async Task<long> CountBytesAsync(Func<Task> round)
    {
        await round();
        await round();
        long before = GC.GetTotalAllocatedBytes(precise: true);
        await round();
        return GC.GetTotalAllocatedBytes(precise: true) - before;
    }
}
