using System.Diagnostics;
using System.Runtime.Versioning;

namespace Emitter.Threading;

/// <summary>
/// The real clock, with one-shot timers that fire without waking the thread pool, for a timer that is due many times
/// a second. Callbacks share one thread, so they must not block. The thread ends when it has been idle.
/// </summary>
[UnsupportedOSPlatform("browser")]
internal sealed class QuietTimers : TimeProvider
{
    public static readonly QuietTimers Shared = new();

    // A timer that was changed leaves its old entry here until that is due. The queue is also the monitor.
    private readonly PriorityQueue<OneShot, TimeSpan> _queue = new();
    private readonly Stopwatch _clock = Stopwatch.StartNew();
    private bool _hasThread;

    public override ITimer CreateTimer(TimerCallback callback, object? state, TimeSpan dueTime, TimeSpan period)
    {
        var timer = new OneShot(this, () => callback(state));
        timer.Change(dueTime, period);
        return timer;
    }

    private bool Set(OneShot timer, TimeSpan dueTime)
    {
        lock (_queue)
        {
            timer.DueAt = dueTime == Timeout.InfiniteTimeSpan ? null : _clock.Elapsed + dueTime;
            if (timer.DueAt is not { } dueAt)
                return true;
            _queue.Enqueue(timer, dueAt);
            if (_queue.Peek() == timer)
                Monitor.Pulse(_queue);
            _hasThread = _hasThread || TryStartThread();
            if (!_hasThread)
                _queue.Clear();
            return _hasThread;
        }
    }

    private bool TryStartThread()
    {
        try
        {
            new Thread(Run) { IsBackground = true, Name = "Emitter timer" }.UnsafeStart();
            return true;
        }
        catch (Exception error) when (error is OutOfMemoryException or ThreadStartException)
        {
            // The system allows no more threads.
            return false;
        }
    }

    private void Run()
    {
        while (WaitForDue() is { } due)
            due.Fire();
    }

    /// <summary>Null if the thread is to end.</summary>
    private OneShot? WaitForDue()
    {
        lock (_queue)
        {
            while (HasEntryInTime())
            {
                _queue.TryPeek(out OneShot? timer, out TimeSpan dueAt);
                TimeSpan left = dueAt - _clock.Elapsed;
                if (left > TimeSpan.Zero)
                {
                    Monitor.Wait(_queue, (int)Math.Ceiling(left.TotalMilliseconds));
                    continue;
                }
                _queue.Dequeue();
                if (timer!.DueAt == dueAt)
                    return timer;
            }
            _hasThread = false;
            return null;
        }
    }

    private bool HasEntryInTime()
    {
        if (_queue.Count == 0)
            Monitor.Wait(_queue, QuietThreads.UsualIdleTime);
        return _queue.Count > 0;
    }

    private sealed class OneShot(QuietTimers owner, Action callback) : ITimer
    {
        public TimeSpan? DueAt { get; set; }

        public void Fire() => callback();

        public bool Change(TimeSpan dueTime, TimeSpan period)
        {
            ArgumentOutOfRangeException.ThrowIfNotEqual(period, Timeout.InfiniteTimeSpan);
            return owner.Set(this, dueTime);
        }

        public void Dispose() => owner.Set(this, Timeout.InfiniteTimeSpan);

        public ValueTask DisposeAsync()
        {
            Dispose();
            return default;
        }
    }
}
