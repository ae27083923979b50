namespace Emitter.Testing.Storage;

/// <summary>Entries in order of position: added at the end, evicted from the front, searched by halving.</summary>
internal sealed class EntryLog
{
    private readonly List<StoredEntry?> _entries = [];
    private int _evicted;

    public int Count => _entries.Count - _evicted;

    public StoredEntry this[int index] => _entries[_evicted + index]!;

    public void Add(StoredEntry entry) => _entries.Add(entry);

    public void RemoveOldest()
    {
        _entries[_evicted++] = null;
        if (_evicted <= Count)
            return;
        _entries.RemoveRange(0, _evicted);
        _evicted = 0;
        if (_entries.Capacity > 4 * (Count + 1))
            _entries.TrimExcess();
    }

    /// <summary>The index of the newest entry before the position, or -1.</summary>
    public int NewestBefore(long position)
    {
        int low = 0;
        int high = Count;
        while (low < high)
        {
            int middle = (low + high) >>> 1;
            if (this[middle].Position < position)
                low = middle + 1;
            else
                high = middle;
        }

        return low - 1;
    }
}
