using Emitter.History;
using Emitter.Routing;
using Emitter.Sending;

namespace Emitter.Replay;

/// <summary>Gives one subscription what it is owed from the store after a reconnect.</summary>
internal abstract class StoreFollower(Replayer replayer, MessageListener listener, ReplayGate gate)
{
    public RecentMessages Recent { get; } = new();

    protected Replayer Replayer => replayer;

    protected MessageListener Listener => listener;

    protected ReplayGate Gate => gate;

    protected HistoryQuery Query => HistoryQuery.Of(listener, listener.Owner.Matcher);

    /// <summary>After the first subscribe, before the replay is read.</summary>
    public virtual Task PrepareAsync(SessionId? session, CancellationToken cancellationToken) => Task.CompletedTask;

    /// <summary>The first subscribe is done, and the gate is about to open with these stored messages.</summary>
    public abstract void Begin(SessionId? session, List<StoredMessage> replayed);

    /// <summary>Under the gate's lock: these live messages go to the handler.</summary>
    public virtual void NoteLive(ReadOnlySpan<Message> messages) => Recent.Add(messages);

    /// <summary>Under the gate's lock: this client has stored a message that the handler is not to get.</summary>
    public virtual void NoteOwn(Message message) => Recent.Add([message]);

    /// <summary>Under the gate's lock: a live message is waiting.</summary>
    public virtual void NoteHeld()
    {
    }

    public abstract void BeforeRestore();

    /// <summary>Subscribes again. The rest goes on in the background, and opens the gate.</summary>
    public abstract Task RestoreAsync(SessionId session);

    /// <summary>Ends when the gate can open for a drain.</summary>
    public virtual Task FinishAsync() => Task.CompletedTask;

    protected Task SubscribeAgainAsync(SessionId session) =>
        listener.Owner.JoinAsync(listener, MessageTable.LiveOnly, session, null, CancellationToken.None);

    protected bool IsCurrent(SessionId? session) => session is not null && replayer.Connection.Queue.Session == session;
}
