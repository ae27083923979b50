using Emitter.Dispatch;
using Emitter.History;
using Emitter.Routing;
using Emitter.Sending;

namespace Emitter.Replay;

/// <summary>
/// Delivers the stored messages that a subscription has missed. One task does it all in turn: a catch-up after each
/// reconnect, and in between the checkpoints that keep the <see cref="DeliveryLedger"/> short and sure.
/// </summary>
internal sealed class CatchUp : StoreFollower
{
    // Both on the real clock, since they wait for the broker.
    private static readonly TimeSpan LateCopyWait = TimeSpan.FromMilliseconds(100);
    private static readonly TimeSpan MaxRestoreDelay = TimeSpan.FromSeconds(1);

    private static readonly TimeSpan ClusterPoll = TimeSpan.FromSeconds(30);

    private readonly DeliveryLedger _ledger;
    private readonly MissedMessages _missed;
    private readonly CheckpointTimer _timer;
    private volatile Subscribed _latest = new(null);
    private StoreMark? _beforeSubscribe;
    private long _comparedSecond;
    private bool _isBehind;

    public CatchUp(Replayer replayer, MessageListener listener, ReplayGate gate, long maxBytes)
        : base(replayer, listener, gate)
    {
        _ledger = new DeliveryLedger(replayer.Connection.Settings.Time, maxBytes);
        _missed = new MissedMessages(replayer, listener, _ledger, maxBytes);
        _timer = new CheckpointTimer(replayer.Connection.Settings.Time, Stopping);
    }

    private bool IsCluster => Replayer.Connection.Settings.IsCluster;

    // Between nodes a live message can be lost while the connection is up, so there the store is always compared.
    private bool ComparesWithStore => IsCluster || _isBehind;

    private CancellationToken Stopping => Listener.Mailbox.Stopping;

    public override async Task PrepareAsync(SessionId? session, CancellationToken cancellationToken)
    {
        try
        {
            StoreMark end = await FindEndAsync(session, cancellationToken).ConfigureAwait(false);
            _ledger.NoteEnd(end);
            _ledger.NoteReadThrough(IsCluster ? _ledger.Horizon.Settled().Mark : end, 0);
        }
        catch (EmitterException error) when (error.IsUnknownRequest)
        {
            Replayer.ReportGap(Listener, "cannot catch up after an outage", error);
            return;
        }
        if (!IsCluster)
            return;

        // One id says nothing of the other nodes' messages around it.
        HistoryQuery recent = _missed.Unpaired() with { Tolerates = _ => true, WarnsOfAlteredPayloads = false };
        StoreSnapshot notOwed = await Replayer.History
            .CollectFromEveryNodeAsync(recent, Mailbox.DefaultBytes, cancellationToken).ConfigureAwait(false);
        _ledger.AddKnown(notOwed.Messages);
    }

    public override void Begin(SessionId? session, List<StoredMessage> replayed)
    {
        _ledger.AddKnown(replayed);
        _latest = new Subscribed(session);
        _latest.CaughtUp.SetResult();
        _ = Tasks.RunDetached(RunAsync);
    }

    public override void NoteLive(ReadOnlySpan<Message> messages)
    {
        base.NoteLive(messages);
        foreach (Message message in messages)
            _missed.HasHadOversized |= message.Payload.Length > StoreGap.SafePayloadBytes;
        _timer.NoteNews(isOverdue: _ledger.Add(messages, isOwn: false));
    }

    public override void NoteOwn(Message message)
    {
        base.NoteOwn(message);
        _timer.NoteNews(isOverdue: _ledger.Add([message], isOwn: true));
    }

    public override void BeforeRestore() => Gate.Hold();

    public override async Task RestoreAsync(SessionId session)
    {
        await MarkEndBeforeSubscribeAsync(session).ConfigureAwait(false);
        await SubscribeAgainAsync(session).ConfigureAwait(false);
        lock (Gate.Lock)
        {
            if (IsCurrent(session))
                _latest = new Subscribed(session);
        }
        _timer.Wake();
    }

    public override async Task FinishAsync()
    {
        if (_latest is var latest && IsCurrent(latest.Session))
            await latest.CaughtUp.Task.WaitAsync(Stopping).ConfigureAwait(false);
        if (Gate.IsHolding || _isBehind)
            Replayer.ReportGap(Listener, "was drained before it had caught up, and may have missed messages", null);
    }

    private async Task RunAsync()
    {
        try
        {
            for (bool mayGoOn = true; ;)
            {
                bool hasWork = mayGoOn && (_isBehind || _ledger.HasOpenQuestions);
                TimeSpan? settleTime = hasWork ? _ledger.Horizon.SettleTime : null;
                TimeSpan? forgetTime = mayGoOn && _ledger.HasLookBack ? DeliveryLedger.LongestHoldUp : null;
                await _timer.WaitAsync(settleTime, IsCluster ? ClusterPoll : forgetTime).ConfigureAwait(false);
                Subscribed latest = _latest;
                bool isCatchUp = !latest.CaughtUp.Task.IsCompleted;
                mayGoOn = IsCurrent(latest.Session) && await StepAsync(latest.Session, isCatchUp).ConfigureAwait(false);
                latest.CaughtUp.TrySetResult();
            }
        }
        catch (Exception) when (Stopping.IsCancellationRequested)
        {
            // The subscription has ended.
        }
    }

    /// <summary>Returns whether it is worth going on before the next message or reconnect.</summary>
    private async Task<bool> StepAsync(SessionId? session, bool isCatchUp)
    {
        try
        {
            await (isCatchUp ? CatchUpAsync(session) : CheckpointAsync(session)).ConfigureAwait(false);
            return true;
        }
        catch (Exception failure) when (!Stopping.IsCancellationRequested)
        {
            EmitterException error = Replayer.AsGap(failure);
            bool mayPass = error.IsTransient || error.Kind == EmitterErrorKind.Incomplete;
            if (IsCurrent(session) && (isCatchUp || ComparesWithStore))
                _missed.Complain(error, isCatchUp);
            if (isCatchUp && error.IsUnknownRequest)
            {
                HistoryQuery retained = Query with { Last = 1, Session = session };
                await Replayer.ReplayFromBrokerAsync(Listener, Gate, retained, Stopping)
                    .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            }
            if (isCatchUp)
            {
                // Live messages go on, and what was missed comes late if it can be read then.
                _isBehind = mayPass;
                Deliver(session, [], []);
            }
            return mayPass;
        }
    }

    // The read outlives the session. If it began anew at each loss, a link that keeps breaking would never end it.
    private async Task CatchUpAsync(SessionId? session)
    {
        StoreMark beforeSubscribe;
        lock (Gate.Lock)
            beforeSubscribe = _beforeSubscribe ?? default;
        _ledger.Horizon.Saw(beforeSubscribe);
        HistoryQuery query = _missed.Unpaired() with { IsUrgent = true };
        List<StoredMessage> missed = await _missed.TakeAsync(query, Stopping).ConfigureAwait(false);
        if (missed.Count > 0 && IsCurrent(session))
        {
            // The broker stores a message before it delivers it, so give those in between time to arrive.
            await Task.Delay(LateCopyWait, Stopping).ConfigureAwait(false);
            Task ping = Replayer.Connection.SendAsync(Operation.Ping().SendFirstOn(session), Stopping);
            await ping.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }

        _isBehind = false;
        Dictionary<StoredMessage, Message> copies = await LiveCopies
            .FindAsync(Replayer.History, missed, Gate.Held(), query, beforeSubscribe, Stopping).ConfigureAwait(false);
        Deliver(session, missed, copies);
    }

    private void Deliver(SessionId? session, List<StoredMessage> missed, Dictionary<StoredMessage, Message> copies)
    {
        lock (Gate.Lock)
        {
            if (!IsCurrent(session))
            {
                Gate.Insert(missed, copies);
                return;
            }
            _beforeSubscribe = null;
            Gate.Open(missed, copies);
        }
    }

    private async Task CheckpointAsync(SessionId? session)
    {
        (StoreMark settled, long settledSecond) = _ledger.Horizon.Settled();
        Action<StoreMark> takeEnd = _ledger.BeginCheckpoint();
        HistoryQuery query = Query with { Session = session, IsBackground = true };
        takeEnd(await Replayer.History.FindEndAsync(query, Stopping).ConfigureAwait(false));
        if (!ComparesWithStore)
        {
            _ledger.NoteDeliveredLive(settled);
            return;
        }

        if (settledSecond > _comparedSecond)
        {
            query = _missed.Unpaired() with { Until = settledSecond, IsBackground = true };
            Gate.Insert(await _missed.TakeAsync(query, Stopping).ConfigureAwait(false));
            _comparedSecond = settledSecond;
        }
        _isBehind &= _comparedSecond < _ledger.Horizon.NewestSecond;
        _ledger.NoteReadThrough(default, _comparedSecond);
    }

    private Task<StoreMark> FindEndAsync(SessionId? session, CancellationToken cancellationToken) =>
        Replayer.History.FindEndAsync(Query with { Session = session, IsUrgent = true }, cancellationToken);

    // A live message that equals one stored before this mark is a message of its own, and not a copy.
    private async Task MarkEndBeforeSubscribeAsync(SessionId session)
    {
        if (_beforeSubscribe is not null)
            return;
        using var impatience = new CancellationTokenSource(MaxRestoreDelay);
        try
        {
            StoreMark end = await FindEndAsync(session, impatience.Token).ConfigureAwait(false);
            lock (Gate.Lock)
                _beforeSubscribe ??= end;
        }
        catch (Exception)
        {
            // The catch-up meets the same fault, and reports it.
        }
    }

    private sealed record Subscribed(SessionId? Session)
    {
        public TaskCompletionSource CaughtUp { get; } = new(TaskCreationOptions.RunContinuationsAsynchronously);
    }
}
