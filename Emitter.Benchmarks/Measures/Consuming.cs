using System.Diagnostics;
using Emitter.Benchmarks.Peers;

namespace Emitter.Benchmarks.Measures;

/// <summary>How far a durable consumer is behind its publisher, on a quiet channel and on a busy one.</summary>
internal static class Consuming
{
    private static readonly PublishOptions Stored = new() { Ttl = TimeSpan.FromMinutes(5) };

    public static async Task RunAsync(Effort effort)
    {
        await using Broker broker = await Broker.OpenAsync();
        Report.Table(
            $"A durable consumer of 200 B messages, through {broker.Name}",
            "A second", "For", "Delay: median", "p99", "Of the last message", "Processor time, of one core");
        await MeasureAsync(broker, 5000, effort.Seconds(15));
        await MeasureAsync(broker, 5, effort.Seconds(10));
    }

    private static async Task MeasureAsync(Broker broker, int rate, TimeSpan time)
    {
        DirectoryInfo folder = Directory.CreateTempSubdirectory("emitter-benchmark-");
        try
        {
            await using EmitterClient publisher = await broker.ConnectAsync();
            await using EmitterClient consumer = await broker.ConnectAsync();
            string channel = Broker.NewChannel();
            var handled = new Tally { Arrivals = [] };
            var options = new ConsumeOptions
            {
                Positions = new FilePositionStore(Path.Combine(folder.FullName, "position.json")),
            };
            await consumer.ConsumeAsync(broker.Key, channel, _ => handled.Add(1), options);
            byte[] payload = [.. Enumerable.Repeat((byte)'x', 200)];
            Task PublishAsync() => publisher.PublishAsync(broker.Key, channel, payload, Stored).AsTask();
            await handled.ExpectAsync(1, PublishAsync);

            int count = (int)Math.Ceiling(rate * time.TotalSeconds);
            long[] sent = [];
            TimeSpan before = Environment.CpuUsage.TotalTime;
            await handled.ExpectAsync(count, async () => sent = await Metronome.RunAsync(rate, count, PublishAsync));
            double share = (Environment.CpuUsage.TotalTime - before) / Stopwatch.GetElapsedTime(sent[0]);
            double[] delays = [.. Metronome.Delays(sent, handled.Arrivals)];
            Report.Row(
                $"{rate:N0}", $"{time.TotalSeconds:F0} s", $"{delays.Median():F1} ms",
                $"{delays.Percentile(99):F1} ms", $"{delays[^1]:F1} ms", $"{100 * share:F1}%");
        }
        finally
        {
            folder.Delete(recursive: true);
        }
    }
}
