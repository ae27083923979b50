using Emitter.Dispatch;
using Emitter.Protocol;
using Emitter.Sending;

namespace Emitter.Presence;

/// <summary>Feeds a roster: changes as they come, and a status query at the start, after each reconnect and at intervals, one at a time.</summary>
internal sealed class RosterListener : PresenceListener, IDisposable
{
    private readonly Lock _lock = new();
    private readonly RosterScope _scope;
    private readonly RosterOptions _options;
    private readonly Mailbox<RosterChange> _mailbox;
    private readonly Action<List<RosterChange>> _fill;
    private readonly Membership _membership;
    private CancellationTokenSource? _refreshing;
    private ITimer? _timer;

    // The session whose watch is in place, if any: a status is only good beside the changes that follow it.
    private SessionId? _session;
    private bool _isDue;
    private bool _isComplete = true;
    private bool _missedANode;

    public RosterListener(
        PresenceService service, RosterScope scope, ChannelKey key, RosterOptions options, Mailbox<RosterChange> mailbox,
        Action<List<RosterChange>> fill)
        : base(service, new ChannelFilter(scope.Filter, scope.Filter), key, mailbox)
    {
        (_scope, _options, _mailbox, _fill) = (scope, options, mailbox, fill);
        _membership = new Membership(scope.NamedRooms, Announce);
    }

    /// <summary>The whole truth, as the changes that would build it.</summary>
    public List<RosterChange> Snapshot()
    {
        lock (_lock)
            return [.. _membership.Everyone, RosterChange.Completeness(_isComplete)];
    }

    public override void Deliver(PresenceEvent change)
    {
        if (change.Kind == PresenceEventKind.Status || !_scope.Contains(change.Channel))
            return;
        lock (_lock)
        {
            _membership.ApplyChange(change.Channel, change.Who[0], change.Kind == PresenceEventKind.Joined);
            if (_membership.HasOverflowed)
                SetComplete(false);
        }
    }

    public override async Task<(SessionId? Session, Action Open)> StartAsync(CancellationToken cancellationToken)
    {
        ForgetSession();
        SessionId? session = await WatchAsync(null, cancellationToken).ConfigureAwait(false);
        lock (_lock)
            _session = session;
        await RefreshAsync(session, cancellationToken).ConfigureAwait(false);
        return (session, Open);
    }

    public override void BeforeRestore(SessionId session) => ForgetSession();

    private void ForgetSession()
    {
        lock (_lock)
        {
            _session = null;
            _membership.NoteOutage();
        }
    }

    public override async Task RestoreAsync(SessionId session)
    {
        await WatchAsync(session, CancellationToken.None).ConfigureAwait(false);
        lock (_lock)
        {
            if (_session is not { } known || known.Number < session.Number)
                _session = session;
        }
        RefreshSoon();
    }

    public override Task StopAsync(EmitterException? cause)
    {
        Task stopped = base.StopAsync(cause);
        Dispose();
        return stopped;
    }

    public void Dispose()
    {
        lock (_lock)
        {
            _timer?.Dispose();
            _ = _refreshing?.CancelAsync();
        }
    }

    // The roster is filled directly, so that it is whole when the call returns even if its context is blocked.
    private void Open()
    {
        lock (_lock)
        {
            _fill(Snapshot());
            _timer = Connection.Settings.Time.CreateDetachedTimer(
                static self => ((RosterListener)self!).RefreshSoon(), this, _options.RefreshInterval);
        }
    }

    private void Announce(RosterChange change)
    {
        if (_timer is not null)
            _mailbox.Post([change]);
    }

    private bool SetComplete(bool isComplete)
    {
        if (isComplete == _isComplete)
            return false;
        _isComplete = isComplete;
        Announce(RosterChange.Completeness(isComplete));
        return true;
    }

    private void RefreshSoon()
    {
        lock (_lock)
        {
            _isDue = _refreshing is not null;
            if (_isDue || IsStopped)
                return;
            CancellationTokenSource refreshing = _refreshing = new CancellationTokenSource();
            SessionId? session = _session;
            _ = Tasks.RunDetached(() => RefreshInBackgroundAsync(session, refreshing));
        }
    }

    private async Task RefreshInBackgroundAsync(SessionId? session, CancellationTokenSource refreshing)
    {
        try
        {
            if (session is not null)
                await RefreshAsync(session, refreshing.Token).ConfigureAwait(false);
        }
        catch (Exception error) when (error is EmitterException or OperationCanceledException)
        {
            if (error is EmitterException failure && Connection.Queue.Session == session)
                Conclude(false, failure);
        }

        lock (_lock)
        {
            _refreshing = null;
            if (_isDue)
                RefreshSoon();
            else if (!IsStopped)
                _timer!.Change(_options.RefreshInterval, Timeout.InfiniteTimeSpan);
        }
    }

    private async Task RefreshAsync(SessionId? session, CancellationToken cancellationToken)
    {
        StatusQuery query;
        lock (_lock)
            query = new StatusQuery(_scope, Key, _membership.BeginRefresh());
        bool isComplete;
        try
        {
            await query.TakeAsync(Connection, session, _options.AllEndpoints, _missedANode, cancellationToken).ConfigureAwait(false);
            lock (_lock)
            {
                if (_session != session)
                    return;
                (isComplete, _missedANode) = (query.Gap is null, query.MissedANode);
                foreach ((string room, Dictionary<string, PresenceMember> listed) in query.Statuses)
                    isComplete &= _membership.ApplyStatus(room, listed, query);
                isComplete &= !_membership.HasOverflowed;
            }
        }
        finally
        {
            lock (_lock)
                _membership.EndRefresh();
        }
        Conclude(isComplete, query.Gap);
    }

    private void Conclude(bool isComplete, EmitterException? gap)
    {
        bool hasChanged;
        lock (_lock)
            hasChanged = SetComplete(isComplete);
        if (hasChanged && gap is not null && !IsStopped)
            ReportIncomplete($"The roster of '{_scope.Filter}' is incomplete, and goes on following changes.", gap);
    }
}
