using System.Diagnostics;
using System.Runtime.Versioning;

namespace Emitter.Threading;

/// <summary>
/// Threads that sleep as soon as they have no work, and end when idle. The thread pool's spin after each piece of work,
/// and are slow to make up for one that blocks. See docs/internals/dispatch.md.
/// </summary>
/// <remarks>
/// While work is waiting, one thread is the spare: it has been woken or started, and has not taken work yet.
/// It takes work at once if a processor is free, and otherwise when nobody has taken any for
/// <see cref="StallTime"/>. Whoever takes work and leaves more behind calls the next spare.
/// </remarks>
[UnsupportedOSPlatform("browser")]
internal sealed class QuietThreads(string name, int maxThreads, TimeSpan idleTime)
{
    public static readonly TimeSpan UsualIdleTime = TimeSpan.FromSeconds(2);

    private static readonly TimeSpan StallTime = TimeSpan.FromMilliseconds(1);

    [ThreadStatic]
    private static QuietThreads? _ownerOfThread;

    private readonly Lock _lock = new();

    // A loop is here at most once, and a mailbox once for each call that it may run side by side.
    private readonly Queue<IThreadPoolWorkItem> _ready = new();

    // The last to fall asleep is the first to be woken, so that threads which are not needed time out.
    private readonly List<AutoResetEvent> _sleepers = [];
    private int _threads;
    private int _working;
    private bool _hasSpare;
    private long _lastTakenAt;
    private volatile bool _isExhausted;

    /// <summary>Whether work is waiting and no thread is left for it. A mailbox then ends its turn early.</summary>
    public bool IsExhausted => _isExhausted;

    /// <summary>Whether the caller is on one of these threads, and no other work is waiting for one.</summary>
    public bool MayKeepThread => _ownerOfThread == this && _ready.Count == 0;

    public int Count => Volatile.Read(ref _threads);

    public void Schedule(IThreadPoolWorkItem work)
    {
        Spare spare;
        lock (_lock)
        {
            _ready.Enqueue(work);
            spare = ChooseSpare();
        }
        Call(spare);
    }

    /// <summary>The caller holds the lock, and passes the result to <see cref="Call"/> after releasing it.</summary>
    private Spare ChooseSpare()
    {
        bool isNeeded = !_hasSpare && _ready.Count > 0;
        _isExhausted = isNeeded && _sleepers.Count == 0 && _threads == maxThreads;
        if (!isNeeded || _isExhausted)
            return default;

        _hasSpare = true;
        if (_sleepers.Count == 0)
        {
            _threads++;
            return new Spare(Sleeper: null, IsNew: true);
        }
        AutoResetEvent sleeper = _sleepers[^1];
        _sleepers.RemoveAt(_sleepers.Count - 1);
        return new Spare(sleeper, IsNew: false);
    }

    private void Call(Spare spare)
    {
        spare.Sleeper?.Set();
        if (!spare.IsNew)
            return;
        try
        {
            new Thread(RunThread) { IsBackground = true, Name = name }.UnsafeStart();
        }
        catch (Exception error) when (error is OutOfMemoryException or ThreadStartException)
        {
            // The system allows no more threads.
            HandOverToThreadPool();
        }
    }

    private void HandOverToThreadPool()
    {
        lock (_lock)
        {
            _threads--;
            _hasSpare = false;
            while (_ready.TryDequeue(out IThreadPoolWorkItem? work))
                ThreadPool.UnsafeQueueUserWorkItem(work, preferLocal: false);
        }
    }

    private void RunThread()
    {
        _ownerOfThread = this;

        // Running under this undoes what a handler leaves on the thread: async locals, a culture, a context.
        ExecutionContext clean = ExecutionContext.Capture()!;
        using var wakeUp = new AutoResetEvent(initialState: false);
        do
        {
            for (IThreadPoolWorkItem? work = TakeAsSpare(wakeUp); work is not null; work = TakeNext(wakeUp))
                ExecutionContext.Run(clean, static state => ((IThreadPoolWorkItem)state!).Execute(), work);
        }
        while (SleepUntilCalled(wakeUp));
    }

    private IThreadPoolWorkItem? TakeAsSpare(AutoResetEvent wakeUp)
    {
        while (!TryStartWorking())
            Thread.Sleep(StallTime);
        return TakeNext(wakeUp, isSpare: true);
    }

    private bool TryStartWorking()
    {
        lock (_lock)
        {
            bool shouldWait = _ready.Count > 0
                && _working >= Environment.ProcessorCount
                && Stopwatch.GetElapsedTime(_lastTakenAt) < StallTime;
            if (!shouldWait)
                _working++;
            return !shouldWait;
        }
    }

    /// <summary>Null if there is no work. The thread then counts as asleep.</summary>
    private IThreadPoolWorkItem? TakeNext(AutoResetEvent wakeUp, bool isSpare = false)
    {
        IThreadPoolWorkItem? work;
        Spare spare;
        lock (_lock)
        {
            if (isSpare)
                _hasSpare = false;
            if (!_ready.TryDequeue(out work))
            {
                _working--;
                _sleepers.Add(wakeUp);
                return null;
            }
            _lastTakenAt = Stopwatch.GetTimestamp();
            spare = ChooseSpare();
        }
        Call(spare);
        return work;
    }

    /// <summary>False if nobody called within the idle time, and the thread is to end.</summary>
    private bool SleepUntilCalled(AutoResetEvent wakeUp)
    {
        if (wakeUp.WaitOne(idleTime))
            return true;
        lock (_lock)
        {
            if (_sleepers.Remove(wakeUp))
            {
                _threads--;
                return false;
            }
        }

        // It was chosen just as it timed out, and the call is on its way.
        return wakeUp.WaitOne();
    }

    private readonly record struct Spare(AutoResetEvent? Sleeper, bool IsNew);
}
