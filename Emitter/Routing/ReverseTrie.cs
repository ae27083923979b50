namespace Emitter.Routing;

internal static class ReverseTrie
{
    /// <summary>Tests channels against one filter, by the same rules as routing.</summary>
    public static Func<string, bool> Of(string filter, Matcher matcher)
    {
        var trie = new ReverseTrie<string>(matcher);
        trie.Add(filter, filter);
        return channel =>
        {
            List<string> matches = [];
            trie.Match(channel, matches);
            return matches.Count > 0;
        };
    }
}
