using Emitter.Diagnostics;

namespace Emitter.Replay;

/// <summary>
/// Says when a catch-up subscription next looks at the store: at once after a quiet time, and ever more seldom while
/// messages keep coming.
/// </summary>
internal sealed class CheckpointTimer(TimeProvider time, CancellationToken stopping)
{
    private static readonly TimeSpan FirstPause = TimeSpan.FromMilliseconds(100);
    private static readonly TimeSpan LongestPause = TimeSpan.FromSeconds(5);

    private readonly Lock _lock = new();
    private readonly Signal _due = new();
    private ITimer? _timer;
    private TimeSpan _pause;
    private bool _hasNews;

    public void Wake() => _due.Raise();

    public void NoteNews(bool isOverdue)
    {
        lock (_lock)
        {
            if (isOverdue || !_hasNews)
                WakeAfter(isOverdue ? TimeSpan.Zero : _pause);
            _hasNews = true;
        }
    }

    /// <param name="settleTime">If set, how soon to look again even if no message comes.</param>
    /// <param name="idlePause">If set, how soon to look again even if all is settled.</param>
    public async ValueTask WaitAsync(TimeSpan? settleTime, TimeSpan? idlePause)
    {
        lock (_lock)
        {
            if (!_hasNews && settleTime is null)
                _pause = TimeSpan.Zero;
            if (!_hasNews && (settleTime ?? idlePause) is { } pause)
                WakeAfter(pause);
        }
        using (stopping.UnsafeRegister(static due => ((Signal)due!).Raise(), _due))
            await _due.WaitAsync().ConfigureAwait(false);
        lock (_lock)
        {
            _timer?.Dispose();
            stopping.ThrowIfCancellationRequested();
            _hasNews = false;
            _pause = TimeSpan.FromTicks(Math.Clamp(_pause.Ticks * 2, FirstPause.Ticks, LongestPause.Ticks));
        }
    }

    private void WakeAfter(TimeSpan delay)
    {
        _timer?.Dispose();
        if (delay == TimeSpan.Zero)
            Wake();
        else if (!stopping.IsCancellationRequested)
            _timer = time.CreateDetachedTimer(static due => ((Signal)due!).Raise(), _due, delay);
    }
}
