using BenchmarkDotNet.Attributes;
using Emitter.Routing;

namespace Emitter.Benchmarks.Measures;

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
        _next = (_next + 1) % _channels.Length;
        _trie.Match(_channels[_next], _matches);
        return _matches.Count == 2 ? 2 : throw new InvalidOperationException("A match was missed.");
    }
}
