using System.Runtime.InteropServices;
using Emitter.Testing.Channels;

namespace Emitter.Testing.Storage;

/// <summary>Stored messages, bounded in bytes, and the pages that replay and history read. Thread-safe.</summary>
internal sealed class MessageStore(BrokerMatcher matcher, long maxBytes, TimeProvider clock)
{
    private const int MaxPageBytes = 65_536;

    private readonly object _gate = new();
    private EntryIndex _index = new(matcher);
    private long _second = long.MinValue;
    private uint _counter;
    private long _expiredSkipped;

    public void Add(ChannelPath channel, byte[] payload, long ttl)
    {
        long now = clock.GetUtcNow().ToUnixTimeSeconds();
        lock (_gate)
        {
            // Positions must rise even if the clock is set back.
            _second = Math.Max(_second, now);
            _index.Add(new StoredEntry(MessageIds.Position(_second, ++_counter), now + ttl, channel, payload));
            while (_index.All.Count > 0 && (_index.Bytes > maxBytes || _index.All[0].Expires <= now))
                _index.RemoveOldest();
        }
    }

    /// <summary>The newest messages that the topic asks for, up to 64 KiB: oldest second first, shuffled within a second.</summary>
    public List<StoredEntry> ReadPage(Topic topic, long before = long.MaxValue)
    {
        long from = topic.From is { } first ? MessageIds.Position(first, 0) : long.MinValue;
        if (topic.Until is { } last)
            before = Math.Min(before, MessageIds.Position(last + 1, 0));
        List<StoredEntry> page = TakeNewest(topic.Channel, from, before, topic.Last);
        Random.Shared.Shuffle(CollectionsMarshal.AsSpan(page));
        return [.. page.OrderBy(entry => entry.Position >> 32)];
    }

    private List<StoredEntry> TakeNewest(ChannelPath filter, long from, long before, long count)
    {
        List<StoredEntry> page = [];
        long now = clock.GetUtcNow().ToUnixTimeSeconds();
        int bytes = 0;
        lock (_gate)
        {
            foreach (StoredEntry entry in _index.NewestFirst(filter, before))
            {
                if (page.Count == count || entry.Position < from)
                    break;
                if (entry.Expires <= now)
                    _expiredSkipped++;
                else if ((bytes += entry.Size) <= MaxPageBytes)
                    page.Add(entry);
                else
                    break;
            }

            // Sweeping costs a pass over everything, so it waits until skipping has cost as much.
            if (_expiredSkipped > _index.All.Count)
                DropExpired(now);
        }

        return page;
    }

    private void DropExpired(long now)
    {
        EntryLog all = _index.All;
        _index = new EntryIndex(matcher);
        _expiredSkipped = 0;
        for (int i = 0; i < all.Count; i++)
        {
            if (all[i].Expires > now)
                _index.Add(all[i]);
        }
    }
}
