using System.Collections.Concurrent;

namespace Emitter.Testing.Keys;

/// <summary>
/// Banned keys. A key's first ban shows at once. From then on each verdict is remembered for 60 s after the use that
/// asked for it, which is how a change can take that long to show on the real broker.
/// </summary>
internal sealed class BanList(TimeProvider clock)
{
    private const int Capacity = 100_000;
    private static readonly TimeSpan Memory = TimeSpan.FromSeconds(60);

    private readonly ConcurrentDictionary<string, Entry> _entries = new();

    public bool TrySet(string key, bool banned)
    {
        if (!_entries.TryGetValue(key, out Entry? entry))
        {
            if (!banned)
                return true;
            if (_entries.Count >= Capacity)
                return false;
            entry = _entries.GetOrAdd(key, new Entry());
        }

        lock (entry)
            entry.Banned = banned;
        return true;
    }

    public bool Contains(string key)
    {
        if (!_entries.TryGetValue(key, out Entry? entry))
            return false;
        DateTimeOffset now = clock.GetUtcNow();
        lock (entry)
        {
            if (now >= entry.VerdictExpires)
            {
                entry.Verdict = entry.Banned;
                entry.VerdictExpires = now + Memory;
            }

            return entry.Verdict;
        }
    }

    private sealed class Entry
    {
        public bool Banned { get; set; } = true;

        public bool Verdict { get; set; }

        public DateTimeOffset VerdictExpires { get; set; }
    }
}
