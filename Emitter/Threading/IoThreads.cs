using System.Runtime.CompilerServices;

namespace Emitter.Threading;

/// <summary>
/// Where the read and write loops of all clients resume. Handlers have other threads, so that they cannot use these up.
/// </summary>
internal static class IoThreads
{
    private static readonly QuietThreads? Threads =
        OperatingSystem.IsBrowser() ? null : new("Emitter I/O", maxThreads: 256, QuietThreads.UsualIdleTime);

    /// <summary>Whether a loop that has more to do may go on where it is.</summary>
    public static bool MayKeepThread => !OperatingSystem.IsBrowser() && Threads!.MayKeepThread;

    public static void Schedule(IThreadPoolWorkItem work)
    {
        if (OperatingSystem.IsBrowser())
            ThreadPool.UnsafeQueueUserWorkItem(work, preferLocal: false);
        else
            Threads!.Schedule(work);
    }

    /// <summary>Awaiting it gives the caller its thread back, and continues on one of these.</summary>
    public static Switch SwitchTo() => default;

    internal readonly struct Switch : INotifyCompletion
    {
        public bool IsCompleted => false;

        public Switch GetAwaiter() => this;

        public void OnCompleted(Action continuation) => Schedule(new Continuation(continuation));

        public void GetResult()
        {
        }
    }

    private sealed class Continuation(Action resume) : IThreadPoolWorkItem
    {
        public void Execute() => resume();
    }
}
