namespace Emitter.Benchmarks;

/// <summary>How long to measure: properly, or just long enough to show that everything runs.</summary>
internal sealed class Effort(bool isSmoke, bool isAlone)
{
    public static readonly TimeSpan Patience = TimeSpan.FromSeconds(120);

    public bool IsSmoke => isSmoke;

    /// <summary>For a profiler: this client only, and throughput at the smallest payload.</summary>
    public bool IsAlone => isAlone;

    public int Rounds => isSmoke ? 1 : 5;

    public TimeSpan RoundTime => TimeSpan.FromSeconds(isSmoke ? 0.01 : 0.25);

    public TimeSpan Seconds(double seconds) => TimeSpan.FromSeconds(isSmoke ? seconds / 50 : seconds);

    public int Scale(int count) => isSmoke ? Math.Max(2, count / 100) : count;
}
