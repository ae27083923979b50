namespace Emitter.Sending;

/// <summary>
/// Decides how far apart pings stand among at-most-once publishes. Those draw no answer, and socket buffers hold
/// minutes of them on a slow link, so the pongs are the only sign that the broker is working through them.
/// The gap is a quarter of what the broker lately confirmed in one interval: about four pings an interval at any
/// speed. Not thread-safe.
/// </summary>
internal sealed class PingSpacing
{
    private const int SmallestGap = 4096;
    private const int PingsPerInterval = 4;

    // A broker's read rate counts packets, so a small one counts for this many bytes.
    private const int WorkPerPacket = 128;

    private long _confirmedNow;
    private long _confirmedBefore;
    private long _sincePing;

    /// <summary>How much more may be written before a ping is due.</summary>
    public long WorkLeft =>
        Math.Max(SmallestGap, Math.Max(_confirmedNow, _confirmedBefore) / PingsPerInterval) - _sincePing;

    /// <summary>One measure for a link that is short of bandwidth and a broker that limits packets.</summary>
    public static long Work(int bytes, long packets) => Math.Max(bytes, packets * WorkPerPacket);

    public void NoteWritten(PacketRun run) => _sincePing += Work(run.Bytes.Length, run.Count);

    /// <summary>Returns the work that this ping's answer will confirm.</summary>
    public long NotePing()
    {
        long work = _sincePing;
        _sincePing = 0;
        return work;
    }

    public void NoteConfirmed(long work) => _confirmedNow += work;

    public void StartInterval()
    {
        _confirmedBefore = _confirmedNow;
        _confirmedNow = 0;
    }
}
