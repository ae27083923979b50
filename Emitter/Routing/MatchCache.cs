namespace Emitter.Routing;

/// <summary>The trie's answers for recently seen channels, good until the trie changes. Not thread-safe.</summary>
internal sealed class MatchCache<T>(ReverseTrie<T> trie)
    where T : class
{
    private const int Slots = 1024;

    private Entry?[]? _entries;

    /// <summary>The list is valid until the next call.</summary>
    public List<T> Match(string channel, ulong channelHash)
    {
        int version = trie.Version;
        _entries ??= new Entry?[Slots];
        ref Entry? entry = ref _entries[channelHash % Slots];
        entry ??= new Entry();
        if (entry.Version != version || entry.Channel != channel)
        {
            entry.Channel = channel;
            entry.Version = version;
            entry.Matches.Clear();
            trie.Match(channel, entry.Matches);
        }
        return entry.Matches;
    }

    private sealed class Entry
    {
        public List<T> Matches { get; } = [];

        public string? Channel { get; set; }

        public int Version { get; set; }
    }
}
