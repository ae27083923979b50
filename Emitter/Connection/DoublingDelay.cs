namespace Emitter.Connection;

/// <summary>The wait between attempts, which doubles with each failure up to a limit.</summary>
internal sealed class DoublingDelay(TimeSpan first, TimeSpan longest)
{
    private const int MaxDoublings = 30;

    /// <summary>How many delays were taken since the last <see cref="Reset"/>.</summary>
    public int Taken { get; private set; }

    public static TimeSpan After(TimeSpan first, TimeSpan longest, int doublings)
    {
        double ticks = first.Ticks * Math.Pow(2, Math.Min(doublings, MaxDoublings));
        return TimeSpan.FromTicks((long)Math.Min(ticks, longest.Ticks));
    }

    public TimeSpan Next() => After(first, longest, Taken++);

    public void Reset() => Taken = 0;
}
