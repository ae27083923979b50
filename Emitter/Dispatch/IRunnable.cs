namespace Emitter.Dispatch;

/// <summary>Work for a handler thread, the thread pool or the application's synchronization context.</summary>
internal interface IRunnable : IThreadPoolWorkItem
{
    /// <summary>Handles up to so many items, and schedules itself again if there may be more.</summary>
    void Run(int budget);
}
