using System.Diagnostics;
using System.Diagnostics.CodeAnalysis;
using Emitter.Transport;

namespace Emitter.Connection;

/// <summary>
/// A node announces each connect, subscribe and unsubscribe to its peers, and of several at once only the newest.
/// So all the clients in this process pass a node's gate one at a time, with a gap between them.
/// </summary>
/// <remarks>It runs on the real clock, because it models the broker's.</remarks>
[SuppressMessage("Design", "CA1001", Justification = "The semaphore never creates a wait handle.")]
internal sealed class NodeGate
{
    /// <summary>From the answer to one change until the next is sent. See docs/internals/clusters.md.</summary>
    public static readonly TimeSpan Gap = TimeSpan.FromMilliseconds(10);

    // One client's bad link must not hold up the others for long.
    private static readonly TimeSpan LongestTurn = TimeSpan.FromMilliseconds(100);
    private static readonly TimeSpan LongestWaitToConnect = TimeSpan.FromSeconds(2);

    // A fixed number, so that none has to be removed. Two nodes that share one are only slower.
    private static readonly NodeGate[] Gates = [.. Enumerable.Range(0, 251).Select(_ => new NodeGate())];

    private readonly Lock _lock = new();
    private readonly SemaphoreSlim _turn = new(1);
    private long _settlesAt;

    /// <summary>The timestamp at which the node should have announced the ends of this process's connections.</summary>
    public long SettlesAt => Interlocked.Read(ref _settlesAt);

    public static NodeGate Of(Endpoint endpoint) =>
        Gates[(uint)HashCode.Combine(endpoint.Host, endpoint.Port) % Gates.Length];

    /// <summary>Follow with <see cref="Leave"/> or <see cref="LeaveAfterAsync"/>.</summary>
    public Task EnterAsync(CancellationToken cancellationToken) => _turn.WaitAsync(cancellationToken);

    /// <summary>For a caller that sent nothing.</summary>
    public void Leave() => _turn.Release();

    public async Task LeaveAfterAsync(Task answer)
    {
        await answer.EndsWithinAsync(LongestTurn, TimeProvider.System).ConfigureAwait(false);
        await Task.Delay(Gap).ConfigureAwait(false);
        Leave();
    }

    /// <summary>Connects in turn or, if the line is long, out of turn.</summary>
    public async Task<T> ConnectAsync<T>(Func<Task<T>> connect, CancellationToken cancellationToken)
    {
        bool hasEntered = await _turn.WaitAsync(LongestWaitToConnect, cancellationToken).ConfigureAwait(false);
        Task<T> connecting = connect();
        if (hasEntered)
            _ = LeaveAfterAsync(connecting);
        return await connecting.ConfigureAwait(false);
    }

    /// <summary>
    /// A connection has ended, and the node is about to announce an unsubscribe for all that it held.
    /// </summary>
    public void NoteEnd(int subscriptions)
    {
        // An unsubscribe costs the node 2 ms, and 6 ms on a busy machine. The first hundred get a wider margin.
        const int MillisecondsToNotice = 100;
        int first = Math.Min(subscriptions, 100);
        long milliseconds = (25L * first) + (8L * (subscriptions - first));
        lock (_lock)
        {
            long begins = Math.Max(SettlesAt, Stopwatch.GetTimestamp() + Ticks(MillisecondsToNotice));
            Interlocked.Exchange(ref _settlesAt, begins + Ticks(milliseconds));
        }
    }

    private static long Ticks(long milliseconds) => milliseconds * Stopwatch.Frequency / 1000;
}
