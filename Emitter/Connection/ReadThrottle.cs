using Emitter.Diagnostics;
using Emitter.Sending;

namespace Emitter.Connection;

/// <summary>Stops the read loop while any pausing queue is full.</summary>
internal sealed class ReadThrottle(SendQueue queue)
{
    /// <summary>How far past its bound a full queue may grow while answers are awaited.</summary>
    public const long SlackBytes = 64L * 1024 * 1024;

    private readonly int[] _queues = new int[3];

    public Signal Changed { get; } = new();

    public bool ShouldPause =>
        Volatile.Read(ref _queues[(int)Pressure.Overrun]) > 0 || (Volatile.Read(ref _queues[(int)Pressure.Full]) > 0 && !queue.AwaitsAnswer);

    public void Change(Pressure from, Pressure to)
    {
        Interlocked.Increment(ref _queues[(int)to]);
        Interlocked.Decrement(ref _queues[(int)from]);
        Changed.Raise();
    }
}
