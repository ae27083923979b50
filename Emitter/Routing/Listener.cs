using Emitter.Connection;
using Emitter.Protocol;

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
    public virtual void BeforeRestore(long session)
    {
    }

    /// <summary>Asks the broker again. What follows from that, such as a catch-up, goes on in the background.</summary>
    public abstract Task RestoreAsync(long session);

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

/// <summary>The listeners that share one subscription or watch at the broker.</summary>
internal sealed class ListenerGroup<T>(ChannelFilter filter)
{
    private volatile T[] _members = [];

    public ChannelFilter Filter => filter;

    public T[] Members
    {
        get => _members;
        set => _members = value;
    }

    /// <summary>Whether the broker may hold it, or will once what is queued arrives.</summary>
    public bool MayBeHeld { get; set; }

    /// <summary>Goes up with each join, so that an old unsubscribe's answer is not taken for the latest word.</summary>
    public int Joins { get; set; }

    /// <summary>Whose turn it is in a share group. Belongs to the read loop.</summary>
    public uint Turn { get; set; }
}
