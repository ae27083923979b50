namespace Emitter;

internal static class Tasks
{
    /// <summary>For a task that everyone may have stopped waiting for: its failure must not surface as unobserved.</summary>
    public static void IgnoreFailure(this Task task) => task.ContinueWith(
        static failed => _ = failed.Exception, CancellationToken.None,
        TaskContinuationOptions.OnlyOnFaulted | TaskContinuationOptions.ExecuteSynchronously, TaskScheduler.Default);

    /// <summary>Whether the task ended, in any way, within the time.</summary>
    public static async Task<bool> EndsWithinAsync(
        this Task task, TimeSpan timeout, TimeProvider time, CancellationToken cancellationToken = default)
    {
        await task.WaitAsync(timeout, time, cancellationToken).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        if (task.IsCompleted)
            return true;
        cancellationToken.ThrowIfCancellationRequested();
        return false;
    }

    /// <summary>A one-shot timer that does not keep, or run in, the async context of whichever call happened to start it.</summary>
    public static ITimer CreateDetachedTimer(this TimeProvider time, TimerCallback callback, object state, TimeSpan dueTime)
    {
        using AsyncFlowControl flow = ExecutionContext.SuppressFlow();
        return time.CreateTimer(callback, state, dueTime, Timeout.InfiniteTimeSpan);
    }

    /// <summary>Starts background work free of the caller's trace and async locals. The work handles its own failures.</summary>
    public static Task RunDetached(Func<Task> work)
    {
        using AsyncFlowControl flow = ExecutionContext.SuppressFlow();
        return Task.Run(work);
    }
}
