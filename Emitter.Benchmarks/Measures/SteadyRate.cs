using System.Diagnostics;
using Emitter.Benchmarks.Contenders;
using Emitter.Benchmarks.Peers;

namespace Emitter.Benchmarks.Measures;

/// <summary>What a publisher and a subscriber in one process cost at everyday rates, and their delay.</summary>
internal static class SteadyRate
{
    private static readonly byte[] Payload = new byte[64];

    public static async Task RunAsync(Effort effort)
    {
        await using Broker broker = await Broker.OpenAsync();
        Report.Table(
            $"A steady rate of 64 B messages, through {broker.Name}",
            "A second", "Processor time, of one core", "MQTTnet's", "Ratio", "Delay: median, p99", "MQTTnet's");
        Func<IContender> ours = () => new ThisClient();
        Func<IContender> theirs = effort.IsAlone ? ours : () => new MqttNetClient(fragments: false, noDelay: true);

        // The JIT's work would count as the client's.
        await MeasureAsync(effort, broker, ours, 10_000);
        await MeasureAsync(effort, broker, theirs, 10_000);
        foreach (int rate in (int[])[100, 1000, 10_000])
        {
            Cost our = await MeasureAsync(effort, broker, ours, rate);
            Cost their = await MeasureAsync(effort, broker, theirs, rate);
            Report.Row(
                $"{rate:N0}", $"{our.Percent:F1}%", $"{their.Percent:F1}%", $"{our.Percent / their.Percent:F2}",
                our.Delay, their.Delay);
        }
    }

    private static async Task<Cost> MeasureAsync(Effort effort, Broker broker, Func<IContender> create, int rate)
    {
        await using Pair pair = await Pair.ConnectAsync(broker, create);

        // The first part empties the broker's bucket of writes, and the last keeps the tail out of the delays.
        int lead = Count(1.6);
        int part = Count(0.5);
        int tail = Count(0.1);
        int measured = part * effort.Rounds;
        List<(TimeSpan Busy, long At)> marks = [];
        long[] sent = [];
        int number = -lead;
        await pair.Handled.ExpectAsync(
            lead + measured + tail,
            async () => sent = await Metronome.RunAsync(rate, lead + measured + tail, Send));

        IEnumerable<double> shares = marks.Zip(
            marks.Skip(1), (from, to) => (to.Busy - from.Busy) / Stopwatch.GetElapsedTime(from.At, to.At));
        double[] delays = [.. Metronome.Delays(sent, pair.Handled.Arrivals!).Skip(lead).Take(measured)];
        return new Cost(100 * shares.Median(), $"{delays.Median():F1}, {delays.Percentile(99):F1} ms");

        int Count(double seconds) => (int)Math.Ceiling(rate * effort.Seconds(seconds).TotalSeconds);

        Task Send()
        {
            if (number >= 0 && number % part == 0)
                marks.Add((Environment.CpuUsage.TotalTime, Stopwatch.GetTimestamp()));
            number++;
            return pair.Publisher.PublishAsync(Payload, 1);
        }
    }

    private readonly record struct Cost(double Percent, string Delay);
}
