using System.Runtime.CompilerServices;

namespace Emitter;

internal static class Tasks
{
    /// <summary>For a task that nobody may be waiting for: its failure must not surface as unobserved.</summary>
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

    /// <summary>Continues on the thread pool, whatever context the caller is in.</summary>
    public static ConfiguredTaskAwaitable YieldToPool() =>
        Task.CompletedTask.ConfigureAwait(ConfigureAwaitOptions.ForceYielding);

    /// <summary>A one-shot timer that does not keep, or run in, the async context of the call that starts it.</summary>
    public static ITimer CreateDetachedTimer(
        this TimeProvider time, TimerCallback callback, object state, TimeSpan dueTime)
    {
        using AsyncFlowControl flow = ExecutionContext.SuppressFlow();
        return time.CreateTimer(callback, state, dueTime, Timeout.InfiniteTimeSpan);
    }

    /// <summary>Starts work free of the caller's trace and async locals. The work handles its own failures.</summary>
    public static Task RunDetached(Func<Task> work)
    {
        using AsyncFlowControl flow = ExecutionContext.SuppressFlow();
        return Task.Run(work);
    }
}
