using CsCheck;
using Emitter.Routing;

namespace Emitter.Tests.Client;

[Parallelizable(ParallelScope.All)]
public class ReverseTrieTests
{
    private static readonly Gen<string> Channels = Gen.OneOf("a", "b", "ab", "A").Array[1, 4].Select(
        levels => string.Join('/', levels) + "/");

    [Test]
    public void Agrees_with_a_naive_matcher_through_adds_and_removes([Values] Matcher matcher)
    {
        Gen<string> filters = Gen.Select(Gen.OneOf("a", "b", "ab", "+").Array[1, 4], Gen.Bool, (levels, hash) =>
            string.Join('/', hash && matcher == Matcher.Mqtt ? [.. levels[..^1], "#"] : levels) + "/");
        Gen<Entry[]> entries = Gen.Select(filters, Gen.Bool, (filter, stays) => new Entry(filter, stays)).Array[0, 20];

        Gen.Select(entries, Channels.Array[1, 10], filters).Sample((added, channels, probe) =>
        {
            var trie = new ReverseTrie<Entry>(matcher);
            foreach (Entry entry in added)
                trie.Add(entry.Filter, entry);
            foreach (Entry entry in added.Where(entry => !entry.Stays))
            {
                Assert.That(trie.Remove(entry.Filter, entry), Is.True);
                Assert.That(trie.Remove(entry.Filter, entry), Is.False);
            }
            Entry[] held = [.. added.Where(entry => entry.Stays)];

            foreach (string channel in channels)
            {
                List<Entry> matches = [];
                trie.Match(channel, matches);
                IEnumerable<Entry> expected = held.Where(entry => Naive(entry.Filter, channel, matcher));
                Assert.That(matches.OrderBy(entry => Array.IndexOf(held, entry)).SequenceEqual(expected), Is.True);
                if (matches.Count > 0 && Naive(probe, channel, matcher))
                    Assert.That(trie.MayOverlap(probe), Is.True);
            }

            int prefixes = held.SelectMany(entry => Prefixes(entry.Filter)).Distinct().Count();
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
            string[] filters =
                [.. Enumerable.Range(0, 2000).Select(i => $"a/{writer}-{i}/"), "a/", "a/+/c/", "a/b/", "a/b/c/"];
            for (int round = 0; round < 10; round++)
            {
                Array.ForEach(filters, filter => trie.Add(filter, filter));
                Array.ForEach(filters, filter => trie.Remove(filter, filter));
            }
        }, TaskCreationOptions.LongRunning))];

        int wrong = 0;
        List<string> matches = [];
        while (!writers.All(writer => writer.IsCompleted))
        {
            matches.Clear();
            trie.Match("a/b/c/", matches);
            wrong += matches.Count(value => value == "steady") == 1 ? 0 : 1;
        }
        await Task.WhenAll(writers);

        Assert.That((wrong, trie.NodeCount), Is.EqualTo((0, 3)));
    }

    private static IEnumerable<string> Prefixes(string filter) =>
        Enumerable.Range(0, filter.Length).Where(i => filter[i] == '/').Select(i => filter[..i]);

    private static bool Naive(string filter, string channel, Matcher matcher)
    {
        string[] wanted = filter.TrimEnd('/').Split('/');
        string[] levels = channel.TrimEnd('/').Split('/');
        bool coversBelow = matcher == Matcher.Emitter || wanted[^1] == "#";
        bool deepEnough = coversBelow ? levels.Length >= wanted.Length : levels.Length == wanted.Length;
        return deepEnough && wanted.Zip(levels).All(pair => pair.First is "+" or "#" || pair.First == pair.Second);
    }

    private sealed class Entry(string filter, bool stays)
    {
        public string Filter => filter;

        public bool Stays => stays;

        public override string ToString() => stays ? filter : $"{filter} (removed)";
    }
}
