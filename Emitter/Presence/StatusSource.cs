using System.Diagnostics;
using System.Diagnostics.CodeAnalysis;
using Emitter.Connection;
using Emitter.Sending;
using Emitter.Transport;

namespace Emitter.Presence;

/// <summary>
/// Chooses the connection for a status. A node of a cluster takes a second over each, and serves nothing else on that
/// connection meanwhile, so there they go over side connections.
/// </summary>
/// <remarks>It measures on the real clock, because it measures the broker.</remarks>
[SuppressMessage("Design", "CA1001", Justification = "The semaphore never creates a wait handle.")]
internal sealed class StatusSource(BrokerConnection connection)
{
    private static readonly TimeSpan SlowStatus = TimeSpan.FromMilliseconds(800);
    private static readonly TimeSpan QuickIsTrustedFor = TimeSpan.FromSeconds(5);

    private readonly SemaphoreSlim _trial = new(1);
    private volatile bool _wasSlow;
    private long _wasQuickAt;

    /// <summary>Whether the broker is a cluster: by the options, or because the latest status was slow.</summary>
    public bool IsCluster => connection.Settings.IsCluster || _wasSlow;

    private bool NeedsTrial
    {
        get
        {
            long quickAt = Interlocked.Read(ref _wasQuickAt);
            return !IsCluster && (quickAt == 0 || Stopwatch.GetElapsedTime(quickAt) > QuickIsTrustedFor);
        }
    }

    /// <summary>The endpoints of a cluster that lists its nodes; otherwise none.</summary>
    public IReadOnlyList<Endpoint> ListedNodes =>
        connection.Settings is { IsCluster: true, Endpoints.Count: > 1 } ? connection.Settings.Endpoints : [];

    /// <summary>
    /// A status of the client's own node that the application asked for, or that a watch needs. It follows the calls
    /// made before it, and waits through an outage as they do.
    /// </summary>
    public async Task<PresenceEvent> GetAsync(
        ChannelKey key, string channel, SessionId? session, CancellationToken cancellationToken)
    {
        PresenceEvent? status = null;
        if (session is not null)
            status = await TryOwnConnectionAsync(key, channel, session, cancellationToken).ConfigureAwait(false);
        if (status is null && IsCluster)
            status = await TrySideConnectionAsync(key, channel, session, cancellationToken).ConfigureAwait(false);
        return status
            ?? await PresenceWire.StatusAsync(connection, key, channel, session, cancellationToken)
                .ConfigureAwait(false);
    }

    /// <summary>A status for a roster, which on a cluster never uses the client's own connection.</summary>
    public async Task<PresenceEvent> GetFromAsync(
        Endpoint node, ChannelKey key, string channel, SessionId? session, CancellationToken cancellationToken) =>
        await TryOwnConnectionAsync(key, channel, session, cancellationToken).ConfigureAwait(false)
        ?? await OverSideConnectionAsync(node, key, channel, cancellationToken).ConfigureAwait(false);

    // Null on a cluster. While that is unknown one status goes alone, so that the connection stalls for one at most.
    private async Task<PresenceEvent?> TryOwnConnectionAsync(
        ChannelKey key, string channel, SessionId? session, CancellationToken cancellationToken)
    {
        if (NeedsTrial)
        {
            await _trial.WaitAsync(cancellationToken).ConfigureAwait(false);
            try
            {
                if (NeedsTrial)
                    return await TimeAsync(connection, key, channel, session, cancellationToken).ConfigureAwait(false);
            }
            finally
            {
                _trial.Release();
            }
        }
        if (IsCluster)
            return null;
        return await PresenceWire.StatusAsync(connection, key, channel, session, cancellationToken)
            .ConfigureAwait(false);
    }

    private async Task<PresenceEvent?> TrySideConnectionAsync(
        ChannelKey key, string channel, SessionId? session, CancellationToken cancellationToken)
    {
        if (session is null)
            await connection.SendAsync(Operation.Ping(), cancellationToken).ConfigureAwait(false);
        try
        {
            return await OverSideConnectionAsync(connection.Node!, key, channel, cancellationToken)
                .ConfigureAwait(false);
        }
        catch (EmitterException error)
            when (error.Kind is EmitterErrorKind.ConnectionFailed or EmitterErrorKind.ConnectionLost)
        {
            // The client's own connection may still work, or move to another node.
            return null;
        }
    }

    private Task<PresenceEvent> OverSideConnectionAsync(
        Endpoint node, ChannelKey key, string channel, CancellationToken cancellationToken) =>
        connection.Sides.UseForStatusAsync(
            node, side => TimeAsync(side, key, channel, null, cancellationToken), cancellationToken);

    private async Task<PresenceEvent> TimeAsync(
        BrokerConnection over, ChannelKey key, string channel, SessionId? session, CancellationToken cancellationToken)
    {
        // So that a slow key provider is not taken for a slow node.
        await over.Keys.ResolveAsync(key, cancellationToken).ConfigureAwait(false);
        long started = Stopwatch.GetTimestamp();
        Task<PresenceEvent> asking = PresenceWire.StatusAsync(over, key, channel, session, cancellationToken);
        await ((Task)asking).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        TimeSpan took = Stopwatch.GetElapsedTime(started);

        // A reply that was too large to send took as long as any other.
        Exception? failure = asking.Exception?.InnerException;
        if (asking.IsCompletedSuccessfully || failure is EmitterException { Kind: EmitterErrorKind.ReplyDropped })
        {
            if (took >= SlowStatus && !IsCluster)
                took -= await RoundTripAsync(over, session, cancellationToken).ConfigureAwait(false);
            _wasSlow = took >= SlowStatus;
            Interlocked.Exchange(ref _wasQuickAt, _wasSlow ? 0 : Stopwatch.GetTimestamp());
        }
        return await asking.ConfigureAwait(false);
    }

    // On a slow link a ping is slow too.
    private static async Task<TimeSpan> RoundTripAsync(
        BrokerConnection over, SessionId? session, CancellationToken cancellationToken)
    {
        long started = Stopwatch.GetTimestamp();
        await over.SendAsync(Operation.Ping().SendFirstOn(session), cancellationToken).ConfigureAwait(false);
        return Stopwatch.GetElapsedTime(started);
    }
}
