using Emitter.Dispatch;
using Emitter.Protocol;
using Emitter.Sending;

namespace Emitter.Presence;

/// <summary>
/// A presence handler or stream. Changes can overtake the status, so they are held until it has been delivered.
/// </summary>
internal sealed class WatchListener(
    PresenceService service,
    ChannelFilter filter,
    ChannelKey key,
    PresenceOptions options,
    Mailbox<PresenceEvent> mailbox)
    : PresenceListener(service, filter, key, mailbox)
{
    private const int MaxHeld = 100_000;

    private readonly Lock _lock = new();
    private Queue<PresenceEvent>? _held = new();
    private SessionId? _restoringOn;

    public override void Deliver(PresenceEvent change)
    {
        bool isHeld;
        bool hasDropped;
        lock (_lock)
        {
            _held?.Enqueue(change);
            isHeld = _held is not null;
            hasDropped = _held?.Count > MaxHeld && _held.TryDequeue(out _);
        }
        if (!isHeld)
            mailbox.Post([change]);
        else if (hasDropped)
            mailbox.NoteDropped(1);
    }

    public override async Task<(SessionId? Session, Action Open)> StartAsync(CancellationToken cancellationToken)
    {
        SessionId? session = await WatchAsync(null, cancellationToken).ConfigureAwait(false);
        PresenceEvent? status = await StatusAsync(session, cancellationToken).ConfigureAwait(false);
        return (session, () => Open(status));
    }

    public override void BeforeRestore(SessionId session)
    {
        lock (_lock)
        {
            Open(null);
            _held = new();
            _restoringOn = session;
        }
    }

    public override async Task RestoreAsync(SessionId session)
    {
        await WatchAsync(session, CancellationToken.None).ConfigureAwait(false);
        Task opening = OpenWithStatusAsync(session);

        // The rest of the client does not wait for a cluster's slow statuses.
        if (Statuses.IsCluster)
            opening.IgnoreFailure();
        else
            await opening.ConfigureAwait(false);
    }

    protected override Task ReleaseHeldAsync(CancellationToken stopping)
    {
        Open(null);
        return Task.CompletedTask;
    }

    private async Task OpenWithStatusAsync(SessionId session)
    {
        PresenceEvent? status = null;
        try
        {
            status = await StatusAsync(session, CancellationToken.None).ConfigureAwait(false);
        }
        catch (EmitterException error) when (Connection.Queue.Session == session)
        {
            ReportIncomplete($"The presence watch on '{Filter.Channel}' is restored without a fresh status.", error);
        }
        lock (_lock)
        {
            if (_restoringOn == session && _held is not null)
                Open(status);
        }
    }

    private async Task<PresenceEvent?> StatusAsync(SessionId? session, CancellationToken cancellationToken)
    {
        if (!options.InitialStatus || IsStopped)
            return null;
        return await Statuses.GetAsync(Key, Filter.Path, session, cancellationToken).ConfigureAwait(false);
    }

    private void Open(PresenceEvent? status)
    {
        lock (_lock)
        {
            if (status is not null)
                mailbox.Post([status], stretch: Mailbox.DefaultBytes);
            foreach (PresenceEvent change in _held ?? [])
                mailbox.Post([change], stretch: Mailbox.DefaultBytes);
            _held = null;
        }
    }
}
