using CsCheck;
using Emitter.Routing;

namespace Emitter.Tests.Client;

[Parallelizable(ParallelScope.All)]
public class ReverseTrieTests
{
    private static readonly Gen<string> Channels = Gen.OneOf("a", "b", "ab", "A").Array[1, 4].Select(levels => string.Join('/', levels) + "/");

    [Test]
    public void Agrees_with_a_naive_matcher_through_adds_and_removes([Values] Matcher matcher)
    {
        Gen<string> filters = Gen.Select(Gen.OneOf("a", "b", "ab", "+").Array[1, 4], Gen.Bool,
            (levels, hash) => string.Join('/', hash && matcher == Matcher.Mqtt ? [.. levels[..^1], "#"] : levels) + "/");
        Gen.Select(Gen.Select(filters, Gen.Bool).Array[0, 20], Channels.Array[1, 10], filters).Sample((entries, channels, probe) =>
        {
            var trie = new ReverseTrie<Tuple<int>>(matcher);
            var held = entries.Select((entry, i) => (Filter: entry.Item1, Stays: entry.Item2, Value: Tuple.Create(i))).ToList();
            held.ForEach(entry => trie.Add(entry.Filter, entry.Value));
            Assert.That(
                held.Where(entry => !entry.Stays).All(entry => trie.Remove(entry.Filter, entry.Value) && !trie.Remove(entry.Filter, entry.Value)),
                Is.True);
            held.RemoveAll(entry => !entry.Stays);

            foreach (string channel in channels)
            {
                List<Tuple<int>> matches = [];
                trie.Match(channel, matches);
                Assert.That(
                    matches.Order().SequenceEqual(held.Where(entry => Naive(entry.Filter, channel, matcher)).Select(entry => entry.Value)),
                    Is.True);
                if (matches.Count > 0 && Naive(probe, channel, matcher))
                    Assert.That(trie.MayOverlap(probe), Is.True);
            }

            int prefixes = held.SelectMany(
                entry =>
                    Enumerable.Range(0, entry.Filter.Length).Where(i => entry.Filter[i] == '/').Select(i => entry.Filter[..i])).Distinct().Count();
            Assert.That(trie.NodeCount, Is.EqualTo(prefixes), "empty nodes are pruned");
        }, iter: 2000, threads: 1);
    }

    [Test]
    public void Matching_allocates_nothing()
    {
        var trie = new ReverseTrie<string>(Matcher.Emitter);
        foreach (string filter in new[] { "a/", "a/+/c/", "a/b/c/", "x/" })
            trie.Add(filter, filter);
        List<string> matches = new(capacity: 16);
        trie.Match("a/b/c/d/", matches);

        long before = GC.GetAllocatedBytesForCurrentThread();
        trie.Match("a/b/c/d/", matches);

        Assert.That(GC.GetAllocatedBytesForCurrentThread() - before, Is.Zero);
        Assert.That(matches, Has.Count.EqualTo(6));
    }

    [Test]
    public async Task A_steady_filter_always_matches_once_beside_concurrent_changes()
    {
        var trie = new ReverseTrie<string>(Matcher.Emitter);
        trie.Add("a/b/c/", "steady");
        Task[] writers = [.. Enumerable.Range(0, 2).Select(writer => Task.Factory.StartNew(() =>
        {
            string[] filters = [.. Enumerable.Range(0, 2000).Select(i => $"a/{writer}-{i}/"), "a/", "a/+/c/", "a/b/", "a/b/c/"];
            for (int round = 0; round < 10; round++)
            {
                Array.ForEach(filters, filter => trie.Add(filter, filter));
                Array.ForEach(filters, filter => trie.Remove(filter, filter));
            }
        }, TaskCreationOptions.LongRunning))];

        int wrong = 0;
        for (List<string> matches = []; !writers.All(writer => writer.IsCompleted); matches.Clear())
        {
            trie.Match("a/b/c/", matches);
            wrong += matches.Count(value => value == "steady") == 1 ? 0 : 1;
        }
        await Task.WhenAll(writers);

        Assert.That((wrong, trie.NodeCount), Is.EqualTo((0, 3)));
    }

    private static bool Naive(string filter, string channel, Matcher matcher)
    {
        string[] wanted = filter.TrimEnd('/').Split('/'), levels = channel.TrimEnd('/').Split('/');
        bool deepEnough = matcher == Matcher.Emitter || wanted[^1] == "#" ? levels.Length >= wanted.Length : levels.Length == wanted.Length;
        return deepEnough && wanted.Zip(levels).All(pair => pair.First is "+" or "#" || pair.First == pair.Second);
    }
}
