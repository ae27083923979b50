using System.Diagnostics;
using Emitter.Diagnostics;
using Emitter.Threading;

namespace Emitter.Sending;

/// <summary>
/// Decides which thread writes. Waking a thread costs more than a write, so a caller writes its own
/// packet. Only in a burst does the write loop get a thread of its own, and gather batches. Not thread-safe.
/// </summary>
internal sealed class WriterWakeup(Signal signal) : IThreadPoolWorkItem
{
    // A burst is more than this many packets in a row, each right after the write of the one before.
    private const int BurstLength = 2;

    // A batch of more than this many packets shows a flood.
    private const int FloodLength = 16;

    private static readonly TimeSpan RightAfter = TimeSpan.FromMicroseconds(20);

    // A flood that stops this briefly, as for acknowledgements, is still the same one.
    private static readonly TimeSpan FloodGap = TimeSpan.FromMilliseconds(2);

    private bool _isAsleep;
    private long _sleptAt;
    private long _floodedAt;
    private int _inARow;

    /// <summary>The write loop has taken a batch. After an empty one it waits for the signal.</summary>
    public void NoteTaken(PacketRun batch)
    {
        _isAsleep = batch.Bytes.IsEmpty;
        if (_isAsleep)
            _sleptAt = Stopwatch.GetTimestamp();
        else if (batch.Count > FloodLength)
            _floodedAt = Stopwatch.GetTimestamp();
    }

    /// <summary>Resumes the write loop on another thread.</summary>
    public void Wake()
    {
        if (!_isAsleep)
            return;
        _isAsleep = false;
        IoThreads.Schedule(this);
    }

    void IThreadPoolWorkItem.Execute() => signal.Raise(onThisThread: true);

    /// <summary>
    /// Returns the signal if the caller is to write: it raises that on its own thread once it holds no lock.
    /// </summary>
    public Signal? ClaimOrWake()
    {
        if (!_isAsleep)
            return null;
        long now = Stopwatch.GetTimestamp();
        _inARow = Stopwatch.GetElapsedTime(_sleptAt, now) < RightAfter ? _inARow + 1 : 1;
        int allowed = Stopwatch.GetElapsedTime(_floodedAt, now) < FloodGap ? 1 : BurstLength;
        if (_inARow > allowed)
        {
            Wake();
            return null;
        }
        _isAsleep = false;
        return signal;
    }
}
