using System.Diagnostics;

namespace Emitter.Sample.Doctor;

/// <summary>
/// Estimates the broker's <c>flushRate</c> by making requests until an answer is held back. At rate R, a connection
/// gets at most R * (1 + t) packets in t seconds. So the packets that came give a lower bound on R, and with those
/// that were held back they give an upper one.
/// </summary>
internal sealed class PacingProbe(EmitterOptions options, CancellationToken cancellationToken)
{
    // A reply and an acknowledgement.
    private const int PacketsPerRequest = 2;
    private const int MaxTrials = 6;

    // The broker accepts no flushRate above 1,000.
    private const int HighestRate = 1500;

    private static readonly TimeSpan MaxTrialTime = TimeSpan.FromSeconds(10);

    // The broker's timer ends a hold within a second, so a longer wait would see none.
    private static readonly TimeSpan MinPatience = TimeSpan.FromMilliseconds(150);
    private static readonly TimeSpan MaxPatience = TimeSpan.FromMilliseconds(600);

    /// <summary>Null if no two trials agree. A chance pause looks like a hold, but does not repeat.</summary>
    public async Task<Pacing?> MeasureAsync()
    {
        List<Trial> trials = [];
        while (trials.Count < MaxTrials)
        {
            Trial trial = await RunTrialAsync();
            if (trials.Find(trial.AgreesWith) is { } earlier)
                return Estimate(trial, earlier);
            trials.Add(trial);
        }
        return null;
    }

    private static Pacing Estimate(Trial first, Trial second)
    {
        double low = Math.Min(first.Low, second.Low);
        if (first.High is null || second.High is null)
            return new Pacing(Roundest(low * 0.9, low), IsLowerBound: true);

        double high = Math.Max(first.High.Value, second.High.Value);
        return new Pacing(Roundest(low * 0.95, high * 1.05), IsLowerBound: false);
    }

    // Operators choose round numbers.
    private static int Roundest(double low, double high)
    {
        double middle = (low + high) / 2;
        return Enumerable.Select([1000, 100, 50, 10, 5, 1], step => (int)Math.Round(middle / step) * step)
            .FirstOrDefault(rate => rate > 0 && rate >= low && rate <= high, Math.Max(1, (int)middle));
    }

    /// <summary>The lowest rate that allows this many packets by now, after those that came before.</summary>
    private static double RateNeeded(List<(TimeSpan Time, int Packets)> earlier, TimeSpan now, int packets) =>
        earlier.Max(start => (packets - start.Packets) / (1 + (now - start.Time).TotalSeconds));

    private async Task<Trial> RunTrialAsync()
    {
        // A new connection has its full allowance. The client's own pings, which end a hold, are switched off.
        await using var client = new EmitterClient(options with { BrokerFlushRate = 0, FlushTimeout = TimeSpan.Zero });
        var clock = Stopwatch.StartNew();
        await client.ConnectAsync(cancellationToken);
        TimeSpan patience = TimeSpan.FromTicks(Math.Min((MinPatience + clock.Elapsed).Ticks, MaxPatience.Ticks));

        // The answers to CONNECT and to the client's first request come before any of ours.
        List<(TimeSpan Time, int Packets)> marks = [(clock.Elapsed, 0)];
        int packets = 1 + PacketsPerRequest;
        double low = 1;
        while (low < HighestRate && clock.Elapsed < MaxTrialTime)
        {
            // Batches grow, so that a distant broker is asked fast enough too.
            int requests = Math.Max(1, packets / 32);
            TimeSpan sentAt = clock.Elapsed;
            marks.Add((sentAt, packets));
            packets += requests * PacketsPerRequest;
            if (!await AreAnsweredAsync(client, requests, patience))
                return new Trial(low, Math.Max(low, RateNeeded(marks, sentAt, packets)));

            // A call ends with its reply, so the last acknowledgement may not have come.
            low = Math.Max(low, RateNeeded(marks, clock.Elapsed, packets - 1));
        }
        return new Trial(low, High: null);
    }

    private async Task<bool> AreAnsweredAsync(EmitterClient client, int requests, TimeSpan patience)
    {
        Task answers = Task.WhenAll(
            Enumerable.Range(0, requests).Select(_ => client.GetConnectionInfoAsync(cancellationToken)));
        try
        {
            await answers.WaitAsync(patience, cancellationToken);
            return true;
        }
        catch (TimeoutException)
        {
            return false;
        }
    }

    /// <summary>Bounds on the rate. There is no upper one if nothing was held back.</summary>
    private sealed record Trial(double Low, double? High)
    {
        public bool AgreesWith(Trial other) => High is null || other.High is null
            ? High == other.High
            : Low <= other.High * 1.05 && other.Low <= High * 1.05;
    }
}
