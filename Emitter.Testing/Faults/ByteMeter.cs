namespace Emitter.Testing.Faults;

/// <summary>Counts the bytes of one direction over all connections, and says when a planned cut is due.</summary>
internal sealed class ByteMeter
{
    private readonly object _gate = new();
    private long _total;
    private long? _untilCut;

    public long Total
    {
        get
        {
            lock (_gate)
                return _total;
        }
    }

    public void CutAfter(long bytes)
    {
        lock (_gate)
            _untilCut = bytes;
    }

    /// <summary>How many of the bytes to forward, and whether to cut after them.</summary>
    public (int Count, bool Cut) Admit(int available)
    {
        lock (_gate)
        {
            int count = (int)Math.Min(available, _untilCut ?? available);
            bool cut = _untilCut == count;
            _untilCut = cut ? null : _untilCut - count;
            _total += count;
            return (count, cut);
        }
    }
}
