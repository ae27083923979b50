namespace Emitter;

internal static class Durations
{
    // Timers cannot be set much further ahead.
    private static readonly TimeSpan Longest = TimeSpan.FromDays(24);

    public static TimeSpan Positive(TimeSpan value, string name, string parameter)
    {
        if (value >= TimeSpan.FromMilliseconds(1) && value <= Longest)
            return value;
        throw new ArgumentOutOfRangeException(
            parameter, $"{name} must be between 1 ms and 24 days, and is {value.Describe()}.");
    }

    public static TimeSpan Min(TimeSpan left, TimeSpan right) => left < right ? left : right;

    public static TimeSpan Max(TimeSpan left, TimeSpan right) => left > right ? left : right;

    public static string Describe(this TimeSpan time) => FormattableString.Invariant($"{time.TotalSeconds:0.###} s");
}
