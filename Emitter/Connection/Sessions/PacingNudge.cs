namespace Emitter.Connection;

/// <summary>
/// Releases what the broker's write pacing holds back. The broker spends a token per packet; without one it buffers
/// the packet until a later write finds a token, or for up to a second. This follows the bucket from what arrives
/// and, when it may be empty and traffic stops, pings as soon as a token is due. A connection that never drains the
/// bucket sends nothing.
/// </summary>
/// <remarks>A session gives it the real clock, because it models the broker's.</remarks>
internal sealed class PacingNudge(int flushRate, TimeProvider time, Func<bool> isReadingPaused, Action ping)
    : IDisposable
{
    private const int MissesBeforeBackoff = 3;
    private const int MaxDoublings = 4;

    private static readonly TimeSpan TimerSlack = TimeSpan.FromMilliseconds(1);

    private readonly Lock _lock = new();
    private readonly TimeSpan _tokenTime = TimeSpan.FromSeconds(1.0 / flushRate);

    // Packets are counted when they are read, later than they were written, so the estimate can run a little high.
    private readonly double _safeTokens = Math.Max(1, flushRate / 6.0);
    private double _tokens = flushRate - 1;
    private long _lastRead = time.GetTimestamp();
    private TimeSpan? _quietNeeded;
    private ITimer? _timer;
    private bool _timerIsSet;
    private bool _pinged;
    private int _released;
    private int _misses;
    private bool _disposed;

    /// <summary>Takes note of one read: its pongs, its acknowledgements and replies, and its other packets.</summary>
    public void NoteRead(int pongs, int answers, int messages)
    {
        lock (_lock)
        {
            double refill = time.GetElapsedTime(_lastRead) / _tokenTime;
            _tokens = Math.Max(0, Math.Min(flushRate, _tokens + refill) - pongs - answers - messages);
            _lastRead = time.GetTimestamp();

            // One lone message is no sign of a burst: the last ping may have taken the token that it needed.
            _released += (2 * answers) + messages;
            if (_pinged && pongs > 0)
            {
                _misses = _released > 1 ? 0 : _misses + 1;
                _pinged = false;
            }
            if (_tokens >= _safeTokens || answers > 0)
                _misses = 0;

            TimeSpan? before = _quietNeeded;
            _quietNeeded = QuietNeeded(sawPong: pongs > 0);
            if (_quietNeeded is { } delay && (!_timerIsSet || before is null || delay < before))
                SetTimer(delay);
        }
    }

    public void Dispose()
    {
        lock (_lock)
        {
            _disposed = true;
            _timer?.Dispose();
        }
    }

    private TimeSpan? QuietNeeded(bool sawPong)
    {
        if (_tokens >= (sawPong ? 1 : _safeTokens))
            return null;
        if (_tokens >= 1)
            return _tokenTime * 6;

        // After a ping that released nothing, wait for two tokens: the next pong then leaves one over, and the
        // pinging ends. Pings that keep missing back off, or at a steady rate they would keep the bucket empty.
        int doublings = Math.Max(sawPong && _misses > 0 ? 1 : 0, _misses - MissesBeforeBackoff);
        return (_tokenTime * (1 << Math.Min(doublings, MaxDoublings))) + TimerSlack;
    }

    private void SetTimer(TimeSpan delay)
    {
        if (_disposed)
            return;
        _timer ??= time.CreateDetachedTimer(
            static self => ((PacingNudge)self!).Fire(), this, Timeout.InfiniteTimeSpan);
        _timerIsSet = _timer.Change(Durations.Max(delay, TimerSlack), Timeout.InfiniteTimeSpan);
    }

    private void Fire()
    {
        lock (_lock)
        {
            _timerIsSet = false;

            // During a pause the silence is the client's own, and a pong that nobody reads would block the broker.
            if (_disposed || isReadingPaused() || _quietNeeded is not { } needed)
                return;
            TimeSpan left = needed - time.GetElapsedTime(_lastRead);
            if (left > TimeSpan.Zero)
            {
                SetTimer(left);
                return;
            }
            _quietNeeded = null;
            _pinged = true;
            _released = 0;
        }
        ping();
    }
}
