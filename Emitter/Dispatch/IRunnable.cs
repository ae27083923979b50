namespace Emitter.Dispatch;

/// <summary>Something with work to do on the thread pool or the application's synchronization context.</summary>
internal interface IRunnable : IThreadPoolWorkItem
{
    /// <summary>Handles up to so many items, and schedules itself again if there may be more.</summary>
    void Run(int budget);
}
