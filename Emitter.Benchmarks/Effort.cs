namespace Emitter.Benchmarks;

/// <summary>How long to measure: properly, or just long enough to show that everything runs.</summary>
internal sealed class Effort(bool isSmoke, bool isAlone)
{
    public static readonly TimeSpan Patience = TimeSpan.FromSeconds(120);

    public bool IsSmoke => isSmoke;

    /// <summary>For a profiler: throughput of this client only, at the smallest payload.</summary>
    public bool IsAlone => isAlone;

    public int Rounds => isSmoke ? 1 : 5;

    public TimeSpan RoundTime => TimeSpan.FromSeconds(isSmoke ? 0.01 : 0.5);

    public int Scale(int count) => isSmoke ? Math.Max(2, count / 100) : count;
}
