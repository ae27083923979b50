using Emitter.Dispatch;
using Emitter.Protocol;
using Emitter.Replay;
using Emitter.Routing;
using Emitter.Sending;

namespace Emitter.Subscribing;

/// <summary>One handler's or stream's subscription.</summary>
internal sealed class SubscriptionListener(
    MessageTable table, ChannelFilter filter, ChannelKey key, Mailbox<Message> mailbox, long maxHeldBytes)
    : MessageListener(table, filter, key, mailbox)
{
    public ReplayGate Gate { get; } = new(mailbox, maxHeldBytes);

    public override void Deliver(ReadOnlySpan<Message> messages) => Gate.Pass(messages);

    public override void NoteOwn(Message message)
    {
        lock (Gate.Lock)
            Gate.Follower?.NoteOwn(message);
    }

    // One retained message is news unless it is what its channel last said: on, off, on must not lose the second "on".
    public override bool HasHad(Message message, bool isRetained)
    {
        lock (Gate.Lock)
        {
            return Gate.Follower?.Recent is { } recent
                && (isRetained ? recent.IsLatestOfItsChannel(message) : recent.AgeOf(message) is not null);
        }
    }

    // What a share group's member holds is its alone, so nobody else would handle it.
    public override void StartAfresh()
    {
        if (!Filter.IsShared)
            Gate.Discard();
    }

    public override void BeforeRestore(SessionId session) => Gate.Follower?.BeforeRestore();

    public override Task RestoreAsync(SessionId session) =>
        Gate.Follower?.RestoreAsync(session) ?? base.RestoreAsync(session);

    public override Task StopAsync(EmitterException? cause)
    {
        Task stopped = base.StopAsync(cause);
        Mailbox.NoteDiscarded(Gate.Discard());
        return stopped;
    }

    protected override async Task ReleaseHeldAsync(CancellationToken stopping)
    {
        if (Gate.Follower is { } follower)
            await follower.FinishAsync().ConfigureAwait(false);
        Gate.Open();
    }
}
