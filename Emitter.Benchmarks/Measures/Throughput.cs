using System.Diagnostics;
using Emitter.Benchmarks.Contenders;
using Emitter.Benchmarks.Peers;

namespace Emitter.Benchmarks.Measures;

/// <summary>Messages a second over one loopback connection to a bare peer, counted where they arrive.</summary>
internal static class Throughput
{
    public static readonly int[] PayloadSizes = [64, 1024, 32 * 1024];

    private delegate Task Round(IContender contender, BarePeer peer, Tally handled, byte[] payload, int count);

    public static Task PublishAsync(Effort effort) => CompareAsync(effort, "Publish, at most once",
        (contender, peer, _, payload, count) => peer.Received.ExpectAsync(
            count, () => contender.PublishAsync(payload, count)));

    public static Task ConfirmedAsync(Effort effort) => CompareAsync(
        effort,
        $"Publish, at least once, {IContender.Window} in flight",
        (contender, peer, _, payload, count) => peer.Received.ExpectAsync(
            count, () => contender.PublishConfirmedAsync(payload, count)));

    public static Task ReceiveAsync(Effort effort) => CompareAsync(effort, "Receive into a handler",
        (_, peer, handled, payload, count) => handled.ExpectAsync(count, () => peer.PourAsync(payload.Length, count)));

    private static async Task CompareAsync(Effort effort, string title, Round round)
    {
        Report.Table(
            $"{title} (messages a second)",
            "Payload", "This client", "Allocated each", "MQTTnet", "Ratio", "MQTTnet, Nagle on", "Ratio",
            "Bare socket");
        foreach (int size in PayloadSizes)
        {
            (double ours, double allocated) = await MeasureAsync(effort, new ThisClient(), round, size);
            if (effort.IsAlone)
            {
                Report.Row(Report.Size(size), $"{ours:N0}", $"{allocated:N1} B");
                return;
            }
            double theirs = await BestAsync(MqttNetClient.Settings(noDelay: true));
            double nagled = await BestAsync(MqttNetClient.Settings(noDelay: false));
            double bare = await BestAsync([() => new BareSocket()]);
            Report.Row(
                Report.Size(size), $"{ours:N0}", $"{allocated:N1} B",
                $"{theirs:N0}", $"{ours / theirs:F1}x",
                $"{nagled:N0}", $"{ours / nagled:F1}x",
                $"{bare:N0}");

            async Task<double> BestAsync(Func<IContender>[] settings)
            {
                double best = 0;
                foreach (Func<IContender> create in settings)
                    best = Math.Max(best, (await MeasureAsync(effort, create(), round, size)).Rate);
                return best;
            }
        }
    }

    private static async Task<(double Rate, double Allocated)> MeasureAsync(
        Effort effort, IContender contender, Round round, int size)
    {
        using var peer = new BarePeer();
        await using IContender owned = contender;
        await contender.ConnectAsync(peer.Port);
        var handled = new Tally();
        await contender.SubscribeAsync(handled);
        byte[] payload = new byte[size];

        // The warm-up lets the JIT finish, and finds the count that fills a round.
        int count = 100;
        for (var warming = Stopwatch.StartNew(); warming.Elapsed < effort.RoundTime * 4;)
            count = Math.Max(100, (int)(count * Math.Min(4, effort.RoundTime / await TimeAsync(count))));

        List<double> rates = [];
        List<double> allocations = [];
        for (int i = 0; i < effort.Rounds; i++)
        {
            long before = GC.GetTotalAllocatedBytes(precise: true);
            rates.Add(count / (await TimeAsync(count)).TotalSeconds);
            allocations.Add((GC.GetTotalAllocatedBytes(precise: true) - before) / (double)count);
        }
        return (rates.Median(), allocations.Median());

        async Task<TimeSpan> TimeAsync(int messages)
        {
            long started = Stopwatch.GetTimestamp();
            await round(contender, peer, handled, payload, messages);
            return Stopwatch.GetElapsedTime(started);
        }
    }
}
