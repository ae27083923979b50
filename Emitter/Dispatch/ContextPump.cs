using System.Diagnostics;
using Emitter.Diagnostics;
using Microsoft.Extensions.Logging;

namespace Emitter.Dispatch;

/// <summary>
/// Runs all of a client's mailboxes on a synchronization context, in turns, with one post outstanding.
/// A batch ends after a few milliseconds, and the next waits a moment: UI frameworks take input and paint only when
/// no post is queued.
/// </summary>
internal sealed class ContextPump(SynchronizationContext context, ILogger logger)
{
    private static readonly TimeSpan BatchTime = TimeSpan.FromMilliseconds(8);
    private static readonly TimeSpan Rest = TimeSpan.FromMilliseconds(2);
    private static readonly TimeSpan RetryDelay = TimeSpan.FromMilliseconds(500);

    private readonly Lock _lock = new();

    // A mailbox is here at most once for each call that it may run side by side.
    private readonly Queue<IRunnable> _ready = new();
    private bool _isPosted;
    private bool _isFailing;
    private volatile bool _retries = true;

    public void StopRetrying() => _retries = false;

    public void Schedule(IRunnable mailbox)
    {
        lock (_lock)
        {
            _ready.Enqueue(mailbox);
            if (_isPosted)
                return;
            _isPosted = true;
        }

        // Post is the application's code, and the caller may be the read loop.
        ThreadPool.UnsafeQueueUserWorkItem(static pump => pump.Post(), this, preferLocal: false);
    }

    private void Post()
    {
        try
        {
            context.Post(static pump => ((ContextPump)pump!).RunBatch(), this);
            _isFailing = false;
        }
        catch (Exception error)
        {
            if (!_isFailing)
                logger.ContextFailed(error);
            _isFailing = true;
            if (_retries)
                PostAfter(RetryDelay);
        }
    }

    private void PostAfter(TimeSpan delay) => Task.Delay(delay).ContinueWith(_ => Post(), TaskScheduler.Default);

    private void RunBatch()
    {
        long started = Stopwatch.GetTimestamp();
        while (Stopwatch.GetElapsedTime(started) < BatchTime)
        {
            IRunnable? next;
            lock (_lock)
            {
                if (!_ready.TryDequeue(out next))
                {
                    _isPosted = false;
                    return;
                }
            }
            next.Run(budget: 1);
        }
        PostAfter(Rest);
    }
}
