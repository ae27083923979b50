using System.Diagnostics;
using BenchmarkDotNet.Columns;
using BenchmarkDotNet.Configs;
using BenchmarkDotNet.Diagnosers;
using BenchmarkDotNet.Jobs;
using BenchmarkDotNet.Loggers;
using BenchmarkDotNet.Reports;
using BenchmarkDotNet.Running;
using BenchmarkDotNet.Toolchains.InProcess.Emit;
using Emitter.Routing;

namespace Emitter.Benchmarks.Measures;

/// <summary>Compares a large trie with a small one. A match is short enough to need BenchmarkDotNet.</summary>
internal static class TrieScaling
{
    public static Task RunAsync(Effort effort)
    {
        Report.Table("The trie", "Measure", "Small", "With 100,000", "Ratio", "Allocated");
        (BenchmarkReport few, BenchmarkReport many) = Run<TrieMatch>(effort);
        Report.Row(
            "One match, against 100 subscriptions",
            $"{Time(few):F0} ns",
            $"{Time(many):F0} ns",
            $"{Time(many) / Time(few):F2}x",
            $"{many.GcStats.GetBytesAllocatedPerOperation(many.BenchmarkCase)} B");

        // In turns, because a machine's speed can drift more between two BenchmarkDotNet cases than this ratio allows.
        string[] filters = [.. Enumerable.Range(0, 100_000).Select(i => $"devices/d{i:D6}/")];
        List<(double Small, double Large)> rounds = [.. Enumerable.Range(0, effort.Rounds * 20)
            .Select(_ => (filters.Chunk(10_000).Average(Churn), Churn(filters)))
            .Skip(effort.Rounds * 8)];
        double small = rounds.Select(round => round.Small).Median();
        double large = rounds.Select(round => round.Large).Median();
        Report.Row(
            "Adding and removing siblings, against 10,000",
            $"{small:F1} ms", $"{large:F1} ms", $"{large / small:F1}x", "");
        return Task.CompletedTask;
    }

    private static double Churn(string[] filters)
    {
        long started = Stopwatch.GetTimestamp();
        var trie = new ReverseTrie<string>(Matcher.Emitter);
        foreach (string filter in filters)
            trie.Add(filter, filter);
        foreach (string filter in filters)
            trie.Remove(filter, filter);
        if (trie.NodeCount != 0)
            throw new InvalidOperationException("Nodes were left.");
        return Stopwatch.GetElapsedTime(started).TotalMilliseconds;
    }

    private static double Time(BenchmarkReport report) => report.ResultStatistics!.Median;

    private static (BenchmarkReport Few, BenchmarkReport Many) Run<T>(Effort effort)
    {
        Job job = effort.IsSmoke ? Job.Dry : Job.ShortRun.WithIterationCount(7);
        ManualConfig config = ManualConfig.CreateEmpty()
            .AddJob(job.WithToolchain(InProcessEmitToolchain.Instance))
            .AddDiagnoser(MemoryDiagnoser.Default)
            .AddLogger(NullLogger.Instance)
            .AddColumnProvider(DefaultColumnProviders.Instance)
            .WithOptions(ConfigOptions.DisableLogFile);
        return BenchmarkRunner.Run<T>(config).Reports is [{ Success: true } few, { Success: true } many]
            ? (few, many)
            : throw new InvalidOperationException($"{typeof(T).Name} did not run. Is this a Release build?");
    }
}
