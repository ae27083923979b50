using Emitter.Connection;
using Emitter.Protocol;
using Emitter.Sending;

namespace Emitter.Routing;

/// <summary>
/// Unsubscribes before a connection is closed. A node announces all that a closing connection still holds in one
/// burst. That loses other clients' news and, with three nodes or more, can crash it.
/// </summary>
/// <param name="connection">Where it sends.</param>
/// <param name="leave">Makes the operation that ends a filter, from a key's text.</param>
internal sealed class Goodbye(BrokerConnection connection, Func<string, ChannelFilter, Operation> leave)
{
    private int _left;

    /// <summary>How many filters the broker has let go of since the last <see cref="Reset"/>.</summary>
    public int Left => Volatile.Read(ref _left);

    /// <summary>Whether every filter is left, and the answers are awaited.</summary>
    public bool IsOwed => connection.Settings.IsCluster && connection.Settings.FlushTimeout > TimeSpan.Zero;

    /// <summary>A new session is about to hold everything again.</summary>
    public void Reset() => Volatile.Write(ref _left, 0);

    /// <summary>Never fails, since the broker forgets the rest with the connection.</summary>
    public async Task SayAsync(List<Listener> holders, CancellationToken cancellationToken)
    {
        if (connection.Queue.Session is not { } session)
            return;

        // Share groups first: until they are left, they are sent jobs that nobody here will handle.
        IEnumerable<Listener> inTurn = holders.OrderBy(holder => !holder.Filter.IsShared);
        Task.WhenAll(inTurn.Select(holder => LeaveAsync(holder, session))).IgnoreFailure();
        if (!IsOwed)
            return;

        // The line may also hold unsubscribes that the application did not wait for.
        await connection.Pacer.FinishLineAsync().WaitAsync(connection.Settings.FlushTimeout, cancellationToken)
            .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
    }

    private async Task LeaveAsync(Listener holder, SessionId session)
    {
        if (connection.Keys.Current(holder.Key) is not { } key)
            return;
        Operation operation = leave(key, holder.Filter);
        operation.SendFirstOn(session);
        operation.Task.IgnoreFailure();
        if (!await connection.Pacer.EnqueueInTurnAsync(operation, TryEnqueue, default).ConfigureAwait(false))
            return;
        await connection.OutcomeOf(operation).ConfigureAwait(false);
        Interlocked.Increment(ref _left);

        bool TryEnqueue()
        {
            if (connection.Queue.Session != session)
                return false;
            connection.Enqueue(operation, CancellationToken.None);
            return true;
        }
    }
}
