using Emitter.Dispatch;
using Emitter.Protocol;
using Emitter.Sending;
using Emitter.Transport;

namespace Emitter.Presence;

/// <summary>
/// Feeds a roster: changes as they come, and a refresh from statuses at the start, after each reconnect and at
/// intervals. One refresh runs at a time.
/// </summary>
internal sealed class RosterListener : PresenceListener, IDisposable
{
    // How long the call that starts a roster waits for a cluster's statuses.
    private static readonly TimeSpan FillPatience = TimeSpan.FromSeconds(5);

    private readonly Lock _lock = new();
    private readonly RosterScope _scope;
    private readonly RosterOptions _options;
    private readonly Mailbox<RosterChange> _mailbox;
    private readonly Action<List<RosterChange>> _fill;
    private readonly Membership _membership;
    private CancellationTokenSource? _cancelRefresh;
    private Task _firstRefresh = Task.CompletedTask;
    private HashSet<Endpoint> _missedNodes = [];
    private ITimer? _timer;

    // The session whose watch is in place, if any: a status is only good beside the changes that follow it.
    private SessionId? _session;
    private bool _isRefreshing = true;
    private bool _isDue;
    private bool _isComplete;
    private bool _hasReportedGap;

    public RosterListener(
        PresenceService service,
        RosterScope scope,
        ChannelKey key,
        RosterOptions options,
        Mailbox<RosterChange> mailbox,
        Action<List<RosterChange>> fill)
        : base(service, new ChannelFilter(scope.Filter, scope.Filter), key, mailbox)
    {
        _scope = scope;
        _options = options;
        _mailbox = mailbox;
        _fill = fill;
        _membership = new Membership(scope, Announce);
    }

    private bool AsksAllEndpoints => _options.AllEndpoints && Statuses.ListedNodes.Count > 0;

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
            if (change.Kind == PresenceEventKind.Joined)
                _membership.ApplyJoin(change.Channel, change.Who[0]);
            else if (!_membership.ApplyLeave(change.Channel, change.Who[0]) && AsksAllEndpoints)
                RefreshSoon();
            if (_membership.HasOverflowed)
                SetComplete(false);
        }
    }

    public override async Task<(SessionId? Session, Action Open)> StartAsync(CancellationToken cancellationToken)
    {
        // An attempt on an earlier session may have left its refresh running.
        ForgetSession();
        await _firstRefresh.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);

        SessionId? session = await WatchAsync(null, cancellationToken).ConfigureAwait(false);
        lock (_lock)
        {
            if (IsStopped)
                return (session, () => { });
            _session = session;
            _firstRefresh = StartRefresh();
        }
        _firstRefresh.IgnoreFailure();
        bool hasEnded = await _firstRefresh.EndsWithinAsync(FillPatience, TimeProvider.System, cancellationToken)
            .ConfigureAwait(false);
        if (hasEnded || !Statuses.IsCluster)
            await _firstRefresh.WaitAsync(cancellationToken).ConfigureAwait(false);
        return (session, () => Open(session));
    }

    public override void BeforeRestore(SessionId session) => ForgetSession();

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
            _ = _cancelRefresh?.CancelAsync();
        }
    }

    private void ForgetSession()
    {
        lock (_lock)
        {
            _session = null;
            _ = _cancelRefresh?.CancelAsync();
            _membership.NoteOutage();

            // There the next refresh can take many seconds.
            if (Statuses.IsCluster)
                SetComplete(false);
        }
    }

    // The roster is filled directly, so that it is whole when the call returns even if its context is blocked.
    private void Open(SessionId? session)
    {
        lock (_lock)
        {
            _fill(Snapshot());
            _timer = Connection.Settings.Time.CreateDetachedTimer(
                static self => ((RosterListener)self!).RefreshSoon(), this, _options.RefreshInterval);
            _ = FollowRefreshAsync(_firstRefresh, session);
        }
    }

    private void Announce(RosterChange change)
    {
        if (_timer is not null)
            _mailbox.Post([change]);
    }

    private void SetComplete(bool isComplete)
    {
        if (isComplete == _isComplete)
            return;
        _isComplete = isComplete;
        Announce(RosterChange.Completeness(isComplete));
    }

    private void RefreshSoon()
    {
        lock (_lock)
        {
            _isDue = _isRefreshing;
            if (_isRefreshing || IsStopped)
                return;
            _isRefreshing = true;
            _ = FollowRefreshAsync(StartRefresh(), _session);
        }
    }

    // Under the lock.
    private Task StartRefresh()
    {
        SessionId? session = _session;
        _cancelRefresh = new CancellationTokenSource();
        CancellationToken token = _cancelRefresh.Token;
        return Tasks.RunDetached(() => RefreshAsync(session, token));
    }

    private async Task FollowRefreshAsync(Task refresh, SessionId? session)
    {
        try
        {
            await refresh.ConfigureAwait(false);
        }
        catch (EmitterException error)
        {
            if (IsLive(session))
                Conclude(isComplete: false, error);
        }

        lock (_lock)
        {
            _isRefreshing = false;
            if (_isDue)
                RefreshSoon();
            else if (!IsStopped)
                _timer!.Change(_options.RefreshInterval, Timeout.InfiniteTimeSpan);
        }
    }

    private async Task RefreshAsync(SessionId? session, CancellationToken cancellationToken)
    {
        if (!IsLive(session))
            return;
        IReadOnlyList<Endpoint> nodes = AsksAllEndpoints ? Statuses.ListedNodes : [Connection.Node!];
        var query = new StatusQuery(Statuses, _scope, Key, session, nodes, _missedNodes);
        bool isCertain;
        try
        {
            isCertain = await AskAndApplyAsync(query, session, cancellationToken).ConfigureAwait(false);
        }
        catch (OperationCanceledException) when (cancellationToken.IsCancellationRequested)
        {
            return;
        }
        finally
        {
            lock (_lock)
                _membership.EndRefresh();
        }

        if (!IsLive(session))
            return;
        _missedNodes = query.Missed;
        bool askedEveryone = query.Coverage is StatusCoverage.SingleBroker or StatusCoverage.AllEndpoints;
        Conclude(isCertain && askedEveryone && query.Gap is null, query.Gap);
    }

    /// <summary>Returns whether it could confirm everyone whom it keeps.</summary>
    private async Task<bool> AskAndApplyAsync(StatusQuery query, SessionId? session, CancellationToken token)
    {
        List<string> rooms;
        lock (_lock)
            rooms = _membership.BeginRefresh();
        if (rooms.Count > 0)
            await query.AskForOnlookersAsync(token).ConfigureAwait(false);

        bool isCertain = true;
        for (int asked = 0; asked < rooms.Count;)
        {
            List<string> batch = rooms.GetRange(asked, Math.Min(query.BatchSize, rooms.Count - asked));
            asked += batch.Count;
            lock (_lock)
                _membership.BeginBatch();
            Dictionary<string, Dictionary<string, PresenceMember>> statuses =
                await query.AskAsync(batch, token).ConfigureAwait(false);
            lock (_lock)
            {
                if (!IsLive(session))
                    return false;
                foreach ((string room, Dictionary<string, PresenceMember> listed) in statuses)
                    isCertain &= _membership.ApplyStatus(room, listed, query.Onlookers, query.Coverage);
            }
        }
        return isCertain;
    }

    private bool IsLive(SessionId? session)
    {
        lock (_lock)
            return session is not null && session == _session && session == Connection.Queue.Session;
    }

    private void Conclude(bool isComplete, EmitterException? gap)
    {
        bool isNewGap;
        lock (_lock)
        {
            SetComplete(isComplete && !_membership.HasOverflowed);
            isNewGap = !_hasReportedGap;
            _hasReportedGap = gap is not null;
        }
        if (gap is not null && isNewGap && !IsStopped)
            ReportIncomplete($"The roster of '{_scope.Filter}' is incomplete, and goes on following changes.", gap);
    }
}
