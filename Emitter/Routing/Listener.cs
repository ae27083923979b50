using Emitter.Dispatch;
using Emitter.Protocol;
using Emitter.Sending;

namespace Emitter.Routing;

/// <summary>One handler's, stream's or roster's hold on a filter.</summary>
internal abstract class Listener(ChannelFilter filter, ChannelKey key, Mailbox mailbox)
{
    private TaskCompletionSource? _completion;
    private int _drainCalls;

    public ChannelFilter Filter => filter;

    public ChannelKey Key => key;

    public Mailbox Mailbox => mailbox;

    /// <summary>Set when a table takes it in.</summary>
    public IListenerTable? Table { get; set; }

    /// <summary>
    /// Whether its first subscribe has finished, so that it is restored. Belongs to the table's lock.
    /// </summary>
    public bool IsEstablished { get; set; }

    /// <summary>Whether it wants only what the broker has sent already. Belongs to the table's lock.</summary>
    public bool IsDraining { get; set; }

    /// <summary>Its subscribe, while the broker has not answered. Belongs to the table's lock.</summary>
    public Operation? Joining { get; set; }

    public bool IsStopped { get; private set; }

    public Task Completion => CompletionSource.Task;

    private TaskCompletionSource CompletionSource => LazyInitializer.EnsureInitialized(
        ref _completion, () => new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously));

    /// <summary>Its first subscribe is being repeated, so what that had brought will come again.</summary>
    public virtual void StartAfresh()
    {
    }

    /// <summary>Called for every established listener before anything is sent on a new session.</summary>
    public virtual void BeforeRestore(SessionId session)
    {
    }

    /// <summary>Asks the broker again. What follows from that, such as a catch-up, goes on in the background.</summary>
    public abstract Task RestoreAsync(SessionId session);

    /// <summary>Takes itself out of its table, reporting any failure instead of throwing it.</summary>
    public abstract Task LeaveAsync();

    /// <summary>Finishes what was received, and leaves. If the token is cancelled first, it stops at once.</summary>
    public virtual async Task DrainAsync(CancellationToken cancellationToken)
    {
        if (Interlocked.Increment(ref _drainCalls) == 1)
            _ = Tasks.RunDetached(FinishAndLeaveAsync);

        // A handler that drains its own subscription cannot wait for itself.
        if (Dispatcher.RunningMailbox == mailbox)
            Tasks.RunDetached(() => WaitOrStopAsync(cancellationToken)).IgnoreFailure();
        else
            await WaitOrStopAsync(cancellationToken).ConfigureAwait(false);
    }

    /// <summary>Cancels the handler's token and discards what is queued. It may be called more than once.</summary>
    public virtual Task StopAsync(EmitterException? cause)
    {
        IsStopped = true;
        Task closed = mailbox.CloseAsync(cause);
        if (cause is null)
            CompletionSource.TrySetResult();
        else if (CompletionSource.TrySetException(cause))
            _ = Completion.Exception;
        return closed;
    }

    /// <summary>
    /// A drain awaits this after the last message has been routed here, and before it finishes the mailbox. It is to
    /// post whatever is held in front of the mailbox. No restore follows, so it must not wait for one.
    /// </summary>
    /// <param name="stopping">Cancelled if the listener is stopped meanwhile.</param>
    protected virtual Task ReleaseHeldAsync(CancellationToken stopping) => Task.CompletedTask;

    /// <summary>
    /// Makes one call where handlers run. The task fails as the handler does, and nothing is reported.
    /// </summary>
    protected Task CallHandlerAsync<T>(Handler<T> handler, T item)
    {
        var call = new HandlerCall<T>(mailbox, handler, item);
        mailbox.Dispatcher.Schedule(call, onThreadPool: false);
        return call.Ended;
    }

    private async Task FinishAndLeaveAsync()
    {
        try
        {
            if (Table is not null)
                await Table.DetachAsync(this).ConfigureAwait(false);
            await ReleaseHeldAsync(mailbox.Stopping).ConfigureAwait(false);
            await mailbox.FinishAsync().ConfigureAwait(false);
        }
        catch (Exception) when (IsStopped)
        {
            // It was stopped, or the client disposed, in the middle. That has accounted for what was left.
        }
        finally
        {
            await LeaveAsync().ConfigureAwait(false);
        }
    }

    private async Task WaitOrStopAsync(CancellationToken cancellationToken)
    {
        await Completion.WaitAsync(cancellationToken).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        if (Completion.IsCompleted)
            return;

        // The time is up, so this waits for the handler to notice its token, and not for the broker.
        LeaveAsync().IgnoreFailure();
        await StopAsync(null).ConfigureAwait(false);
        cancellationToken.ThrowIfCancellationRequested();
    }
}
