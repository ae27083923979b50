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
            if (effort.IsAlone)
            {
                Lane alone = (await MeasureAsync(effort, [() => new ThisClient()], round, size))[0];
                Report.Row(Report.Size(size), $"{alone.Rate:N0}", $"{alone.Allocated:N1} B");
                return;
            }

            Func<IContender>[] contenders =
            [
                () => new ThisClient(),
                .. MqttNetClient.Settings(noDelay: true),
                .. MqttNetClient.Settings(noDelay: false),
                () => new BareSocket(),
            ];
            Lane[] lanes = await MeasureAsync(effort, contenders, round, size);
            double ours = lanes[0].Rate;
            double theirs = Math.Max(lanes[1].Rate, lanes[2].Rate);
            double nagled = Math.Max(lanes[3].Rate, lanes[4].Rate);
            Report.Row(
                Report.Size(size), $"{ours:N0}", $"{lanes[0].Allocated:N1} B",
                $"{theirs:N0}", $"{ours / theirs:F1}x",
                $"{nagled:N0}", $"{ours / nagled:F1}x",
                $"{lanes[5].Rate:N0}");
        }
    }

    /// <summary>The contenders take turns, so that they share any noise.</summary>
    private static async Task<Lane[]> MeasureAsync(Effort effort, Func<IContender>[] contenders, Round round, int size)
    {
        Lane[] lanes = [.. contenders.Select(create => new Lane(create(), round, new byte[size]))];
        foreach (Lane lane in lanes)
            await lane.WarmUpAsync(effort.RoundTime);
        for (int i = 0; i < effort.Rounds; i++)
        {
            foreach (Lane lane in lanes)
                await lane.MeasureRoundAsync();
        }
        foreach (Lane lane in lanes)
            await lane.DisposeAsync();
        return lanes;
    }

    /// <summary>One contender with a peer of its own, and its results.</summary>
    private sealed class Lane(IContender contender, Round round, byte[] payload) : IAsyncDisposable
    {
        private const int SmallestRound = 100;

        private readonly BarePeer _peer = new();
        private readonly Tally _handled = new();
        private readonly List<double> _rates = [];
        private readonly List<double> _allocations = [];
        private int _count = SmallestRound;

        public double Rate => _rates.Median();

        public double Allocated => _allocations.Median();

        /// <summary>Lets the JIT finish, and finds the count that fills a round.</summary>
        public async Task WarmUpAsync(TimeSpan roundTime)
        {
            await contender.ConnectAsync(_peer.Address);
            await contender.SubscribeAsync(_handled);
            for (var warming = Stopwatch.StartNew(); warming.Elapsed < roundTime * 4;)
                _count = Math.Max(SmallestRound, (int)(_count * Math.Min(4, roundTime / await TimeAsync())));
        }

        public async Task MeasureRoundAsync()
        {
            long before = GC.GetTotalAllocatedBytes(precise: true);
            _rates.Add(_count / (await TimeAsync()).TotalSeconds);
            _allocations.Add((GC.GetTotalAllocatedBytes(precise: true) - before) / (double)_count);
        }

        public async ValueTask DisposeAsync()
        {
            await contender.DisposeAsync();
            _peer.Dispose();
        }

        private async Task<TimeSpan> TimeAsync()
        {
            long started = Stopwatch.GetTimestamp();
            await round(contender, _peer, _handled, payload, _count);
            return Stopwatch.GetElapsedTime(started);
        }
    }
}
