using System.Diagnostics;

namespace Emitter.Benchmarks;

/// <summary>Sends at a steady rate, from a thread that sleeps in between and so costs next to nothing itself.</summary>
internal static class Metronome
{
    /// <summary>Returns when each call began. Calls that are due within a millisecond go together.</summary>
    public static Task<long[]> RunAsync(int perSecond, int count, Func<Task> send) =>
        Task.Factory.StartNew(() => Run(perSecond, count, send), TaskCreationOptions.LongRunning);

    /// <summary>In milliseconds, for messages that arrived in the order in which they were sent.</summary>
    public static IEnumerable<double> Delays(long[] sent, List<long> arrivals) =>
        sent.Zip(arrivals.TakeLast(sent.Length), (from, to) => Stopwatch.GetElapsedTime(from, to).TotalMilliseconds);

    private static long[] Run(int perSecond, int count, Func<Task> send)
    {
        long[] sent = new long[count];
        var clock = Stopwatch.StartNew();
        for (int i = 0; i < count; i++)
        {
            double early = (1000.0 * i / perSecond) - clock.Elapsed.TotalMilliseconds;
            if (early > 0)
                Thread.Sleep((int)Math.Ceiling(early));
            sent[i] = Stopwatch.GetTimestamp();
            send().GetAwaiter().GetResult();
        }
        return sent;
    }
}
