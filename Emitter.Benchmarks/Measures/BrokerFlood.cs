using System.Diagnostics;
using Emitter.Benchmarks.Contenders;
using Emitter.Benchmarks.Peers;

namespace Emitter.Benchmarks.Measures;

/// <summary>A publisher that sends as fast as the broker takes it, to a subscriber in the same process.</summary>
internal static class BrokerFlood
{
    public static async Task RunAsync(Effort effort)
    {
        await using Broker broker = await Broker.OpenAsync();
        Report.Table(
            $"A flood, through {broker.Name}",
            "Payload", "Messages a second", "MQTTnet's", "Ratio", "Processor time each", "MQTTnet's");
        foreach ((int size, int count) in ((int, int)[])[(64, 1_000_000), (32 * 1024, 20_000)])
        {
            Cost our = await MeasureAsync(broker, () => new ThisClient(), size, effort.Scale(count));
            Cost their = await MeasureAsync(
                broker, () => new MqttNetClient(fragments: false, noDelay: false), size, effort.Scale(count));
            Report.Row(
                Report.Size(size), $"{our.Rate:N0}", $"{their.Rate:N0}", $"{our.Rate / their.Rate:F1}x",
                $"{our.Microseconds:F1} µs", $"{their.Microseconds:F1} µs");
        }
    }

    private static async Task<Cost> MeasureAsync(Broker broker, Func<IContender> create, int size, int count)
    {
        await using Pair pair = await Pair.ConnectAsync(broker, create);
        byte[] payload = new byte[size];
        TimeSpan before = Environment.CpuUsage.TotalTime;
        await pair.Handled.ExpectAsync(count, () => pair.Publisher.PublishAsync(payload, count));
        TimeSpan busy = Environment.CpuUsage.TotalTime - before;

        // The broker lets a first burst through faster than its limit, and may hold the tail back for a second.
        List<long> arrivals = pair.Handled.Arrivals!;
        int first = count / 2;
        int last = count - (count / 20);
        TimeSpan time = Stopwatch.GetElapsedTime(arrivals[first], arrivals[last]);
        return new Cost((last - first) / time.TotalSeconds, busy.TotalMicroseconds / count);
    }

    private readonly record struct Cost(double Rate, double Microseconds);
}
