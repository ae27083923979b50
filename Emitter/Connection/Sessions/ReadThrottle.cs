using Emitter.Diagnostics;
using Emitter.Sending;

namespace Emitter.Connection;

/// <summary>
/// Stops the read loop while any pausing queue is full, unless that could deadlock. The broker stops reading from a
/// connection while a write to it is blocked, so a handler that waits for an answer, or for room in the send queue,
/// needs the reading to go on.
/// </summary>
internal sealed class ReadThrottle(SendQueue queue)
{
    /// <summary>How far past its bound a full queue may grow while calls are waiting.</summary>
    public const long SlackBytes = 64L * 1024 * 1024;

    // How many queues are under each pressure.
    private readonly int[] _queues = new int[3];

    public Signal Changed { get; } = new();

    public bool HasPressure => Any(Pressure.Full) || Any(Pressure.Overrun);

    // Reading as far as a pong takes no more than the sockets' buffers hold, so an overrun stays bounded.
    public bool ShouldPause =>
        Any(Pressure.Overrun) ? !queue.IsStuckBehindPong : Any(Pressure.Full) && !queue.HasWaitingCall;

    public void Change(Pressure from, Pressure to)
    {
        Interlocked.Increment(ref _queues[(int)to]);
        Interlocked.Decrement(ref _queues[(int)from]);
        Changed.Raise();
    }

    private bool Any(Pressure pressure) => Volatile.Read(ref _queues[(int)pressure]) > 0;
}
