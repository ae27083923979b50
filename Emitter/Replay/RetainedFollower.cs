using Emitter.Dispatch;
using Emitter.History;
using Emitter.Protocol;
using Emitter.Routing;
using Emitter.Sending;

namespace Emitter.Replay;

/// <summary>
/// Brings a default subscription the retained message after a reconnect, if it has changed. It sends nothing at other
/// times, and knows only the handler's latest few messages and the last id that it has met.
/// </summary>
internal sealed class RetainedFollower(Replayer replayer, MessageListener listener, ReplayGate gate)
    : StoreFollower(replayer, listener, gate)
{
    private const int Newest = 4;
    private const int LookBack = 64;

    // On the real clock. A live message waits this long for its check's turn, and then goes first.
    private static readonly TimeSpan MaxHold = TimeSpan.FromMilliseconds(500);

    private StoreMark _known;
    private bool _isWaitingForTurn;
    private bool _hasDeadline;

    /// <summary>Set once a fixed key has been refused, so that reconnects do not ask again.</summary>
    public bool CannotLoad { get; set; }

    public override void Begin(SessionId? session, List<StoredMessage> replayed) =>
        _known = StoreMark.After(replayed.LastOrDefault()?.StoredId);

    public override void BeforeRestore()
    {
        lock (Gate.Lock)
        {
            Gate.Open();
            _isWaitingForTurn = !CannotLoad;
            if (_isWaitingForTurn)
                Gate.Hold();
        }
    }

    public override void NoteHeld()
    {
        if (!_isWaitingForTurn || _hasDeadline)
            return;
        _hasDeadline = true;
        _ = Task.Delay(MaxHold).ContinueWith(_ => StopWaiting(), TaskScheduler.Default);
    }

    public override async Task RestoreAsync(SessionId session)
    {
        await SubscribeAgainAsync(session).ConfigureAwait(false);
        if (!CannotLoad)
            Replayer.RetainedChecks.Add(this, session);
    }

    /// <summary>Holds live messages while it asks, so that the retained one cannot come behind a newer one.</summary>
    public async Task CheckAsync(SessionId session)
    {
        lock (Gate.Lock)
        {
            if (Listener.IsStopped || !IsCurrent(session))
                return;
            _isWaitingForTurn = false;
            Gate.Hold();
        }

        StoredMessage? changed = null;
        try
        {
            changed = await FindChangedAsync(session).ConfigureAwait(false);
        }
        catch (Exception failure)
        {
            EmitterException error = Replayer.AsGap(failure);
            CannotLoad = error.IsUnauthorized && !Listener.Key.IsRenewable;
            if (!error.IsUnauthorized && IsCurrent(session))
                Replayer.ReportGap(Listener, "may have missed a retained message during the outage", error);
        }

        lock (Gate.Lock)
        {
            // A later session has opened the gate and is holding it anew. Its own check comes next.
            if (_isWaitingForTurn)
                return;
            _known = StoreMark.Later(_known, StoreMark.After(changed?.StoredId));
            Gate.Open(changed is null ? [] : [changed]);
        }
    }

    private void StopWaiting()
    {
        lock (Gate.Lock)
        {
            _hasDeadline = false;
            if (_isWaitingForTurn)
                Gate.Open();
        }
    }

    private async Task<StoredMessage?> FindChangedAsync(SessionId session)
    {
        HistoryQuery query =
            Query with { Session = session, IsUrgent = true, IsSpeculative = true, From = _known.Second };
        if (await Replayer.TryPeekAsync(query, Newest, default).ConfigureAwait(false) is not { } newest)
        {
            await Replayer.ReplayFromBrokerAsync(Listener, Gate, query with { Last = 1 }, default)
                .ConfigureAwait(false);
            return null;
        }
        if (newest is [])
            return null;
        if (newest.Count == Newest && newest[^1].StoredId.Second == newest[0].StoredId.Second)
        {
            // So many of one origin can hide a later message of another.
            query = query with { Tolerates = _ => true, WarnsOfAlteredPayloads = false };
            HistoryQuery second = query with { From = newest[0].StoredId.Second, Last = LookBack };
            StoreSnapshot all = await Replayer.History.CollectAsync(second, Mailbox.DefaultBytes, default)
                .ConfigureAwait(false);
            newest = PublishOrder.NewestFirst([.. all.Messages.UnionBy(newest, message => message.StoredId)]);
        }

        StoredMessage retained;
        int? age;
        bool isUnchanged;
        lock (Gate.Lock)
        {
            retained = ChooseRetained(newest);
            age = Recent.AgeOf(retained);
            isUnchanged = _known.Covers(retained.StoredId) || Recent.IsLatestOfItsChannel(retained);
        }
        if (!isUnchanged && age is { } had)
            isUnchanged = !await WasStoredAgainAsync(query, retained, had).ConfigureAwait(false);

        // If one of the newest has arrived live, then so has the retained one, or it is about to.
        HashSet<ulong> held = [.. Gate.Held().Select(Fingerprint.Of)];
        bool comesLive = newest.Exists(each => each.Channel == retained.Channel && held.Contains(Fingerprint.Of(each)));
        if (!isUnchanged && !comesLive)
            return retained;
        if (isUnchanged)
            _known = StoreMark.Later(_known, StoreMark.After(retained.StoredId));
        return null;
    }

    // Origins have no order within a second, so the newest of each may be the one. What the handler lacks goes first.
    private StoredMessage ChooseRetained(List<StoredMessage> newest)
    {
        long second = newest[0].StoredId.Second;
        return newest
            .Where(message => message.StoredId.Second == second)
            .DistinctBy(message => message.StoredId.Origin)
            .OrderBy(message => Recent.AgeOf(message) ?? -1)
            .First();
    }

    // The handler had this value, and then others. It is news only if one of those others is stored in front of it:
    // on, off, on. If the store cannot be seen to its start, it is delivered.
    private async Task<bool> WasStoredAgainAsync(HistoryQuery query, StoredMessage retained, int age)
    {
        query = query with { Before = retained.StoredId, Last = LookBack, WarnsOfAlteredPayloads = false };
        try
        {
            StoreSnapshot earlier = await Replayer.History.CollectAsync(query, Mailbox.DefaultBytes, default)
                .ConfigureAwait(false);
            lock (Gate.Lock)
                return earlier.Messages.Count == LookBack || earlier.Messages.Exists(each => Recent.AgeOf(each) < age);
        }
        catch (EmitterException error) when (error.Kind == EmitterErrorKind.ReplyDropped)
        {
            return true;
        }
    }
}
