using System.Diagnostics;
using BenchmarkDotNet.Attributes;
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
        Report.Row("One match, against 100 subscriptions", $"{Time(few):F0} ns", $"{Time(many):F0} ns", $"{Time(many) / Time(few):F2}x",
            $"{many.GcStats.GetBytesAllocatedPerOperation(many.BenchmarkCase)} B");

        // In turns, because a machine's speed can drift by more between two BenchmarkDotNet cases than this ratio's margin.
        string[] filters = [.. Enumerable.Range(0, 100_000).Select(i => $"devices/d{i:D6}/")];
        List<(double Small, double Large)> rounds = [.. Enumerable.Range(0, effort.Rounds * 20)
            .Select(_ => (filters.Chunk(10_000).Average(Churn), Churn(filters)))
            .Skip(effort.Rounds * 8)];
        (double small, double large) = (rounds.Select(round => round.Small).Median(), rounds.Select(round => round.Large).Median());
        Report.Row("Adding and removing siblings, against 10,000", $"{small:F1} ms", $"{large:F1} ms", $"{large / small:F1}x", "");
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
        return trie.NodeCount == 0 ? Stopwatch.GetElapsedTime(started).TotalMilliseconds : throw new InvalidOperationException("Nodes were left.");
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

public class TrieMatch
{
    private readonly ReverseTrie<string> _trie = new(Matcher.Emitter);
    private readonly List<string> _matches = [];
    private string[] _channels = [];
    private int _next;

    [Params(100, 100_000)]
    public int Subscriptions { get; set; }

    /// <summary>Traffic goes round 100 channels, spread evenly over the subscriptions.</summary>
    [GlobalSetup]
    public void Fill()
    {
        _trie.Add("devices/+/temp/", "wildcard");
        for (int i = 0; i < Subscriptions; i++)
            _trie.Add($"devices/d{i:D6}/temp/", "exact");
        _channels = [.. Enumerable.Range(0, 100).Select(i => $"devices/d{i * (Subscriptions / 100):D6}/temp/")];
    }

    [Benchmark]
    public int Match()
    {
        _matches.Clear();
        _trie.Match(_channels[_next = (_next + 1) % _channels.Length], _matches);
        return _matches.Count == 2 ? 2 : throw new InvalidOperationException("A match was missed.");
    }
}
