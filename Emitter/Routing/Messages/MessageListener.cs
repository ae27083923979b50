using Emitter.Dispatch;
using Emitter.Protocol;
using Emitter.Sending;

namespace Emitter.Routing;

/// <summary>A listener for messages: a subscription, or a consumer that they wake.</summary>
internal abstract class MessageListener(MessageTable table, ChannelFilter filter, ChannelKey key, Mailbox mailbox)
    : Listener(filter, key, mailbox)
{
    /// <summary>Its share of the current <see cref="ReadBatch"/>, and where the last one is.</summary>
    public (int Count, int Last) Arrived { get; set; }

    public MessageTable Owner => table;

    /// <summary>On the read loop.</summary>
    public abstract void Deliver(ReadOnlySpan<Message> messages);

    /// <summary>This client has published a message that is stored and not echoed.</summary>
    public abstract void NoteOwn(Message message);

    /// <summary>
    /// On the read loop: whether a message of the broker's own replay is one that its handler has had.
    /// </summary>
    public virtual bool HasHad(Message message, bool isRetained) => false;

    public override Task RestoreAsync(SessionId session) =>
        table.JoinAsync(this, MessageTable.LiveOnly, session, null, CancellationToken.None);

    public override Task LeaveAsync() => table.Listeners.RemoveQuietlyAsync(this);
}
