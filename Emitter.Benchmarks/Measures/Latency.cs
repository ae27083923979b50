using System.Diagnostics;
using Emitter.Benchmarks.Contenders;
using Emitter.Benchmarks.Peers;

namespace Emitter.Benchmarks.Measures;

internal static class Latency
{
    private const int BurstLength = 500;

    /// <summary>
    /// A publish that a bare peer echoes to the handler, or acknowledges. The contenders take turns, so that they
    /// share any noise.
    /// </summary>
    public static async Task RoundTripAsync(Effort effort)
    {
        Report.Table(
            "One round trip, no write pacing (median, microseconds)",
            "Until", "Payload", "This client", "MQTTnet", "Ratio", "Bare socket");
        foreach ((bool confirmed, int size) in Throughput.PayloadSizes.Select(size => (false, size)).Append((true, 64)))
        {
            Func<IContender>[] contenders = [() => new ThisClient(), .. MqttNetClient.Settings(noDelay: true)];
            if (!confirmed)
                contenders = [.. contenders, () => new BareSocket()];
            List<double>[] samples = [.. contenders.Select(_ => new List<double>())];
            for (int round = 0; round <= effort.Rounds; round++)
            {
                foreach ((Func<IContender> create, List<double> times) in contenders.Zip(samples))
                {
                    List<double> trips = await TripsAsync(create(), new byte[size], confirmed, effort.Scale(5000));
                    times.AddRange(round == 0 ? [] : trips);
                }
            }
            double[] medians = [.. samples.Select(times => times.Median() * 1000)];
            double theirs = Math.Min(medians[1], medians[2]);
            Report.Row(
                confirmed ? "acknowledged" : "echoed to the handler",
                Report.Size(size),
                $"{medians[0]:F0}",
                $"{theirs:F0}",
                $"{medians[0] / theirs:F2}",
                confirmed ? "" : $"{medians[3]:F0}");
        }
    }

    public static async Task PacingAsync(Effort effort)
    {
        await using Broker broker = await Broker.OpenAsync();
        Report.Table($"Write pacing, through {broker.Name} (milliseconds)", "Measure", "Client", "Median", "p99");
        (string, Func<IContender>, int)[] contenders =
        [
            ("this", () => new ThisClient(), 100),
            ("MQTTnet", () => new MqttNetClient(fragments: false, noDelay: true), 10),
        ];
        foreach ((string name, Func<IContender> create, int bursts) in contenders)
        {
            await using IContender contender = create();
            await contender.ConnectAsync(broker.Address, broker.Key.Reveal());
            List<double> acknowledgements = await TimeEachAsync(
                effort.Scale(300), () => contender.PublishConfirmedAsync(new byte[64], 1));
            ReportSpread("300 awaited acknowledgements", name, acknowledgements);

            await using var publisher = new ThisClient();
            await publisher.ConnectAsync(broker.Address, broker.Key.Reveal());
            var handled = new Tally();
            await contender.SubscribeAsync(handled);
            Task BurstAsync() => handled.ExpectAsync(
                BurstLength, () => publisher.PublishAsync(new byte[64], BurstLength));
            await TimeEachAsync(effort.Scale(3), BurstAsync);

            // Uneven pauses, so that bursts meet the broker's bucket at different levels.
            var random = new Random(1);
            List<double> tails = await TimeEachAsync(
                effort.Scale(bursts), BurstAsync, () => Task.Delay(random.Next(300)));
            ReportSpread($"Last of a {BurstLength}-message burst, {tails.Count} bursts", name, tails);
        }
    }

    private static void ReportSpread(string measure, string client, List<double> times) =>
        Report.Row(measure, client, $"{times.Median():F1}", $"{times.Percentile(99):F1}");

    private static async Task<List<double>> TripsAsync(IContender contender, byte[] payload, bool confirmed, int count)
    {
        using var peer = new BarePeer { Echo = confirmed ? null : Wire.Publish(Wire.Channels[0], payload) };
        await using IContender owned = contender;
        await contender.ConnectAsync(peer.Address);
        var handled = new Tally();
        await contender.SubscribeAsync(handled);
        if (confirmed)
            return await TimeEachAsync(count, () => contender.PublishConfirmedAsync(payload, 1));
        return await TimeEachAsync(count, () => handled.ExpectAsync(1, () => contender.PublishAsync(payload, 1)));
    }

    private static async Task<List<double>> TimeEachAsync(int count, Func<Task> action, Func<Task>? before = null)
    {
        List<double> milliseconds = new(count);
        while (milliseconds.Count < count)
        {
            await (before?.Invoke() ?? Task.CompletedTask);
            long started = Stopwatch.GetTimestamp();
            await action();
            milliseconds.Add(Stopwatch.GetElapsedTime(started).TotalMilliseconds);
        }
        return milliseconds;
    }
}
