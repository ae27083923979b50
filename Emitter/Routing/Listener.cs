using Emitter.Dispatch;
using Emitter.Protocol;
using Emitter.Sending;

namespace Emitter.Routing;

/// <summary>One handler's, stream's or roster's hold on a filter.</summary>
internal abstract class Listener(ChannelFilter filter, ChannelKey key, Mailbox mailbox)
{
    private TaskCompletionSource? _completion;

    public ChannelFilter Filter => filter;

    public ChannelKey Key => key;

    public Mailbox Mailbox => mailbox;

    /// <summary>Whether its first subscribe has finished, so that a reconnect restores it. Belongs to the table's lock.</summary>
    public bool IsEstablished { get; set; }

    /// <summary>Its subscribe, while the broker has not answered. Belongs to the table's lock.</summary>
    public Operation? Joining { get; set; }

    public bool IsStopped { get; private set; }

    public Task Completion => CompletionSource.Task;

    private TaskCompletionSource CompletionSource =>
        LazyInitializer.EnsureInitialized(ref _completion, () => new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously));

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

    public virtual Task StopAsync(EmitterException? cause)
    {
        IsStopped = true;
        if (cause is null)
            CompletionSource.TrySetResult();
        else if (CompletionSource.TrySetException(cause))
            _ = Completion.Exception;
        return mailbox.CloseAsync(cause);
    }
}
