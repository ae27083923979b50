using System.Diagnostics;
using System.Diagnostics.CodeAnalysis;
using Emitter.Protocol;
using Emitter.Sending;
using Emitter.Transport;

namespace Emitter.Connection;

/// <summary>
/// On a cluster, sends a client's subscribes, unsubscribes and watches one at a time, each through its node's
/// <see cref="NodeGate"/> and after the answer to the one before. On one node it adds nothing.
/// </summary>
[SuppressMessage("Design", "CA1001", Justification = "The semaphore never creates a wait handle.")]
internal sealed class SubscriptionPacer(ConnectionSettings settings, SendQueue queue)
{
    // Time for an acknowledged subscribe to reach the other nodes.
    private static readonly TimeSpan SpreadTime = TimeSpan.FromMilliseconds(20);
    private static readonly TimeSpan PingInterval = TimeSpan.FromMilliseconds(250);
    private static readonly Task<bool> Yes = Task.FromResult(true);
    private static readonly Task<bool> No = Task.FromResult(false);

    private readonly SemaphoreSlim _line = new(1);
    private readonly List<Func<int>> _heldCounts = [];
    private volatile NodeGate? _gate;
    private long _lastSessionSettlesAt;
    private volatile int _timeouts;

    /// <summary>Each table calls this once, before the first connect.</summary>
    public void CountHeldWith(Func<int> count) => _heldCounts.Add(count);

    /// <summary>Opens a connection, which a node announces as it does a subscribe.</summary>
    public Task<T> ConnectAsync<T>(Endpoint endpoint, Func<Task<T>> connect, CancellationToken cancellationToken)
    {
        if (!settings.IsCluster)
            return connect();
        NodeGate gate = NodeGate.Of(endpoint);
        _gate = gate;
        return gate.ConnectAsync(connect, cancellationToken);
    }

    /// <summary>Takes the end of the session that was just opened, so that what follows can wait for it.</summary>
    public void Follow(Task sessionEnded)
    {
        if (_gate is { } gate)
            _ = NoteEndAsync(gate, sessionEnded);
    }

    /// <summary>
    /// Waits for the operation's turn, and calls <paramref name="tryEnqueue"/>, which says whether it queued the
    /// operation. The operation may have failed by then, and the queue then ignores it.
    /// </summary>
    public Task<bool> EnqueueInTurnAsync(
        Operation operation, Func<bool> tryEnqueue, CancellationToken cancellationToken)
    {
        if (settings.IsCluster)
            return PaceAsync(operation, tryEnqueue, cancellationToken);
        return tryEnqueue() ? Yes : No;
    }

    /// <summary>Ends when a subscribe that was just acknowledged has had time to reach the other nodes.</summary>
    public Task LetSpreadAsync(CancellationToken cancellationToken) =>
        settings.IsCluster ? Task.Delay(SpreadTime, cancellationToken) : Task.CompletedTask;

    /// <summary>Ends when all that is in line now has been sent and has spread.</summary>
    public async Task FinishLineAsync()
    {
        if (_line.CurrentCount > 0)
            return;
        await _line.WaitAsync().ConfigureAwait(false);
        _line.Release();
        await LetSpreadAsync(CancellationToken.None).ConfigureAwait(false);
    }

    private async Task<bool> PaceAsync(Operation operation, Func<bool> tryEnqueue, CancellationToken cancellationToken)
    {
        await ReachFrontAsync(operation, cancellationToken).ConfigureAwait(false);
        NodeGate? entered = null;
        bool isQueued = false;
        try
        {
            if (_gate is { } gate && CanBeSent(operation))
            {
                await PingUntilAsync(gate.EnterAsync(cancellationToken)).ConfigureAwait(false);
                entered = gate;
                await LetSettleAsync(gate, operation, cancellationToken).ConfigureAwait(false);
            }
            isQueued = tryEnqueue();
            return isQueued;
        }
        finally
        {
            bool failedUnsent = operation.Task.IsCompleted && !operation.WasWritten;
            if (isQueued && !failedUnsent)
            {
                _ = entered?.LeaveAfterAsync(operation.Task);
                _ = LeaveLineAfterAsync(operation);
            }
            else
            {
                entered?.Leave();
                _line.Release();
            }
        }
    }

    // A restore needs the line, and what is not urgent cannot be sent until the restore is over. So such an operation
    // stays out of the line until the queue is open, and is tied to that session.
    private async Task ReachFrontAsync(Operation operation, CancellationToken cancellationToken)
    {
        while (true)
        {
            if (!operation.IsUrgent && !queue.IsOpen)
                await WaitUntilOpenAsync(operation, cancellationToken).ConfigureAwait(false);

            int timeouts = _timeouts;
            await _line.WaitAsync(cancellationToken).ConfigureAwait(false);
            if (_timeouts != timeouts)
                operation.Fail(EmitterErrorKind.Timeout, "the broker did not answer the request before it.");
            if (operation.IsUrgent || operation.Task.IsCompleted)
                return;

            operation.OnlyOn = queue.Session;
            if (operation.OnlyOn is not null && queue.IsOpen)
                return;
            _line.Release();
        }
    }

    // A ping waits in the queue in the operation's place, so it has the same timeout and fails in the same words.
    private async Task WaitUntilOpenAsync(Operation operation, CancellationToken cancellationToken)
    {
        OperationKind kind = OperationKind.Ping with { Action = operation.Kind.Action };
        var ping = new Operation(kind, operation.Channel, PacketCodec.Ping.ToArray());
        queue.Enqueue(ping, cancellationToken);
        await Task.WhenAny(ping.Task, operation.Task).ConfigureAwait(false);
        queue.Withdraw(ping);
        await ping.Task.ConfigureAwait(false);
    }

    // Two endpoints may lead to one node, so the client's own last session counts wherever it was.
    private async Task LetSettleAsync(NodeGate gate, Operation operation, CancellationToken cancellationToken)
    {
        long settlesAt = Math.Max(gate.SettlesAt, Interlocked.Read(ref _lastSessionSettlesAt));
        while (CanBeSent(operation))
        {
            TimeSpan left = Stopwatch.GetElapsedTime(Stopwatch.GetTimestamp(), settlesAt);
            if (left <= PingInterval)
            {
                await Task.Delay(left > TimeSpan.Zero ? left : TimeSpan.Zero, cancellationToken).ConfigureAwait(false);
                return;
            }
            Ping();
            await Task.Delay(PingInterval, cancellationToken).ConfigureAwait(false);
        }
    }

    private async Task PingUntilAsync(Task waiting)
    {
        while (!await waiting.EndsWithinAsync(PingInterval, TimeProvider.System).ConfigureAwait(false))
            Ping();
        await waiting.ConfigureAwait(false);
    }

    // The answer shows that the broker is alive, which keeps calls that wait for a restore from timing out.
    private void Ping()
    {
        if (queue.Session is not { } session)
            return;
        Operation ping = Operation.Ping().SendFirstOn(session, isBackground: true);
        ping.Task.IgnoreFailure();
        queue.Enqueue(ping, CancellationToken.None);
    }

    private bool CanBeSent(Operation operation) =>
        !operation.Task.IsCompleted && queue.Session is { } session && (operation.OnlyOn ?? session) == session;

    private async Task LeaveLineAfterAsync(Operation operation)
    {
        await ((Task)operation.Task).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);

        // Otherwise each of those in line would wait for a timeout of its own, one after another.
        if (operation.Task.Exception?.InnerException is EmitterException { Kind: EmitterErrorKind.Timeout })
            _timeouts++;
        await Task.Delay(NodeGate.Gap).ConfigureAwait(false);
        _line.Release();
    }

    private async Task NoteEndAsync(NodeGate gate, Task sessionEnded)
    {
        await sessionEnded.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        int held = _heldCounts.Sum(count => count());
        if (held == 0)
            return;
        gate.NoteEnd(held);
        Interlocked.Exchange(ref _lastSessionSettlesAt, gate.SettlesAt);
    }
}
