namespace Emitter.Outbox.Storage;

/// <summary>Running totals, so that no count needs a scan.</summary>
internal struct Totals
{
    public long Pending;
    public long PendingBytes;
    public long SetAside;
    public long SetAsideBytes;
    public long Delivered;
    public long Dropped;
    public long Expired;

    public readonly long Bytes => PendingBytes + SetAsideBytes;

    public void AddPending(long count, long bytes)
    {
        Pending += count;
        PendingBytes += bytes;
    }

    public void AddSetAside(long count, long bytes)
    {
        SetAside += count;
        SetAsideBytes += bytes;
    }
}
