using Emitter.Dispatch;
using Emitter.History;
using Emitter.Protocol;
using Emitter.Replay;
using Emitter.Routing;
using Emitter.Sending;

namespace Emitter.Subscribing;

/// <summary>One handler's or stream's subscription.</summary>
internal sealed class MessageListener(Subscriber owner, ChannelFilter filter, ChannelKey key, SubscribeOptions options, Mailbox<Message> mailbox)
    : Listener(filter, key, mailbox)
{
    private Checkpointer? _checkpointer;
    private bool _isHeldForRestore;
    private Task _resuming = Task.CompletedTask;

    public SubscribeOptions Options => options;

    public ReplayGate Gate { get; } = new(mailbox, options);

    /// <summary>Its share of the current <see cref="ReadBatch"/>, and where the last one is.</summary>
    public (int Count, int Last) Arrived { get; set; }

    /// <summary>What its catch-up has read so far, newest first. It outlives a loss of the connection.</summary>
    public List<StoredMessage>? Fetched { get; set; }

    /// <summary>Set once a fixed key has been refused a retained message, so that reconnects do not ask again.</summary>
    public bool CannotLoad { get; set; }

    public HistoryQuery Query(SessionId? session) => new(Key, ChannelName.WithoutHash(Filter.Channel))
    {
        Session = session,
        Matches = owner.Matcher == Matcher.Mqtt ? ReverseTrie.Of(Filter.Channel, owner.Matcher) : null,
    };

    /// <summary>On the read loop.</summary>
    public void Deliver(ReadOnlySpan<Message> messages, ReadOnlySpan<ulong> fingerprints)
    {
        if (Gate.Pass(messages, fingerprints) is > 0 and int passed && options.FollowsStore)
            (_checkpointer ??= owner.CreateCheckpointer(this)).NoteLogged(passed);
    }

    // What a share group's member holds is its alone, so nobody else would handle it.
    public override void StartAfresh()
    {
        if (!Filter.IsShared)
            Gate.Reset();
    }

    public override void BeforeRestore(SessionId session)
    {
        _isHeldForRestore = options.FollowsStore && !CannotLoad;
        if (_isHeldForRestore)
            Gate.Hold(session);
        else
            Gate.Open(Gate.Session);
    }

    public override async Task RestoreAsync(SessionId session)
    {
        await owner.Replayer.JoinAsync(this, Topic.ReplayOptions(0), session, null, CancellationToken.None).ConfigureAwait(false);
        if (_isHeldForRestore)
            _resuming = ResumeAsync(_resuming, session);
    }

    public override Task LeaveAsync() => owner.Table.RemoveQuietlyAsync(this);

    public override Task StopAsync(EmitterException? cause)
    {
        Task stopped = base.StopAsync(cause);
        _checkpointer?.Dispose();
        return stopped;
    }

    // The last session's attempt may still be winding down.
    private async Task ResumeAsync(Task previous, SessionId? session)
    {
        await previous.ConfigureAwait(false);
        await owner.Replayer.ResumeAsync(this, session).ConfigureAwait(false);
    }
}
