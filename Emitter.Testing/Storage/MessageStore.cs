using Emitter.Testing.Channels;

namespace Emitter.Testing.Storage;

/// <summary>Stored messages in the byte order of their ids, bounded in bytes. Thread-safe.</summary>
internal sealed class MessageStore(uint contract, long maxBytes, TimeProvider clock)
{
    private const int MaxPageBytes = 65_536;

    // Roughly what an entry's objects take on the heap.
    private const int EntryOverhead = 160;

    // The real broker walks over 50,000 entries in about 20 ms.
    private static readonly TimeSpan CostPerEntry = TimeSpan.FromMilliseconds(20) / 50_000;

    private static readonly Comparer<StoredEntry> IdOrder =
        Comparer<StoredEntry>.Create((left, right) => left.Id.AsSpan().SequenceCompareTo(right.Id));

    private readonly object _gate = new();
    private readonly SortedSet<StoredEntry> _byId = new(IdOrder);
    private readonly Queue<StoredEntry> _byArrival = new();
    private long _bytes;
    private long _nextExpiry = long.MaxValue;

    public void Add(StoredEntry entry)
    {
        lock (_gate)
        {
            DropExpired();
            _byId.Add(entry);
            _byArrival.Enqueue(entry);
            _bytes += entry.Size + EntryOverhead;
            _nextExpiry = Math.Min(_nextExpiry, entry.Expires);
            while (_bytes > maxBytes)
                Forget(_byArrival.Dequeue());
        }
    }

    /// <summary>Walks the entries of the query's first level, newest first, until it has enough or 64 KiB.</summary>
    public SearchResult Search(StoreQuery query)
    {
        Topic topic = query.Topic;
        long wanted = topic.Last;
        long from = topic.From ?? long.MinValue;
        long until = topic.Until ?? long.MaxValue;
        byte[] firstLevel = MessageId.PlaceBefore(contract, topic.Channel, second: null);
        List<StoredEntry> found = [];
        int bytes = 0;
        int walked = 0;
        lock (_gate)
        {
            DropExpired();
            foreach (StoredEntry entry in EntriesFromStart(query))
            {
                if (found.Count == wanted || !entry.Id.AsSpan().StartsWith(firstLevel) || entry.Second < from)
                    break;
                walked++;
                if (entry.Second > until || !entry.Channel.StartsWith(topic.Channel.Levels))
                    continue;
                bytes += entry.Size;
                if (bytes > MaxPageBytes)
                    break;
                found.Add(entry);
            }
        }

        return new SearchResult(found, CostPerEntry * walked);
    }

    private IEnumerable<StoredEntry> EntriesFromStart(StoreQuery query)
    {
        if (query.StartFromId is { Length: > 0 } id)
            return EntriesFrom(id).Skip(1);
        return EntriesFrom(MessageId.PlaceBefore(contract, query.Topic.Channel, query.Topic.Until));
    }

    private IEnumerable<StoredEntry> EntriesFrom(byte[] place)
    {
        if (_byId.Max is not { } last || last.Id.AsSpan().SequenceCompareTo(place) < 0)
            return Array.Empty<StoredEntry>();
        return _byId.GetViewBetween(last with { Id = place }, last);
    }

    // A pass over everything, but at most once a second, since expiry is in whole seconds.
    private void DropExpired()
    {
        long now = clock.GetUtcNow().ToUnixTimeSeconds();
        if (now < _nextExpiry)
            return;
        _nextExpiry = long.MaxValue;
        for (int left = _byArrival.Count; left > 0; left--)
        {
            StoredEntry entry = _byArrival.Dequeue();
            if (entry.Expires <= now)
            {
                Forget(entry);
                continue;
            }

            _byArrival.Enqueue(entry);
            _nextExpiry = Math.Min(_nextExpiry, entry.Expires);
        }
    }

    private void Forget(StoredEntry entry)
    {
        _byId.Remove(entry);
        _bytes -= entry.Size + EntryOverhead;
    }
}
