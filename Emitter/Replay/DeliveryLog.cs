namespace Emitter.Replay;

/// <summary>
/// The fingerprints of the messages that a handler was given most recently. It grows as needed, up to its capacity. Not thread-safe.
/// </summary>
/// <param name="capacity">A power of two.</param>
internal struct DeliveryLog(int capacity)
{
    private ulong[] _ring = [];
    private int _count;

    /// <summary>How many were ever added; an entry's number is the count before it.</summary>
    public long Total { get; private set; }

    public void Add(ulong fingerprint)
    {
        if (_count == _ring.Length && _count < capacity)
            Resize(Math.Max(2, _count * 2));
        _ring[Total++ & (_ring.Length - 1)] = fingerprint;
        _count = Math.Min(_count + 1, _ring.Length);
    }

    /// <summary>The entries from a number on, oldest first.</summary>
    public readonly ulong[] Since(long number)
    {
        ulong[] entries = new ulong[Math.Min(_count, Total - number)];
        for (int i = 0; i < entries.Length; i++)
            entries[i] = _ring[(Total - entries.Length + i) & (_ring.Length - 1)];
        return entries;
    }

    public void Replace(IEnumerable<ulong> entries)
    {
        (_ring, _count) = ([], 0);
        foreach (ulong entry in entries)
            Add(entry);
    }

    private void Resize(int length)
    {
        ulong[] entries = Since(0);
        _ring = new ulong[length];
        for (int i = 0; i < entries.Length; i++)
            _ring[(Total - entries.Length + i) & (length - 1)] = entries[i];
    }
}
