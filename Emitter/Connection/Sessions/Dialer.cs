using Emitter.Protocol;
using Emitter.Sending;
using Emitter.Transport;

namespace Emitter.Connection;

/// <summary>
/// Makes one attempt at a session that is ready for use: connected, known to be Emitter, keys renewed and state
/// restored.
/// </summary>
internal sealed class Dialer(
    ConnectionSettings settings,
    SendQueue queue,
    ReadThrottle throttle,
    KeyRing keys,
    SubscriptionPacer pacer,
    IConnectionListener listener)
{
    // A reply may be 64 KiB whatever the limit on requests is. The rest is a margin for other releases.
    private const int MaxIncomingBytes = BrokerLimits.MaxIncoming + 1024;

    // A slower answer to the probe still ends the session when it comes.
    private static readonly TimeSpan ProbeTimeout = TimeSpan.FromSeconds(1);

    private readonly HashSet<Endpoint> _identified = [];
    private long _attempts;

    /// <summary>Where the latest session is, from before its restore.</summary>
    public Endpoint? Node { get; private set; }

    public async Task<Session> DialAsync(Endpoint endpoint, CancellationToken stop)
    {
        var id = new SessionId(++_attempts);
        byte[] connect = await Handshake.BuildConnectAsync(settings, keys, stop).ConfigureAwait(false);
        var reader = new FrameReader(MaxIncomingBytes);
        ITransport transport = await pacer
            .ConnectAsync(endpoint, () => Handshake.OpenAsync(endpoint, settings, connect, reader, stop), stop)
            .ConfigureAwait(false);
        Node = endpoint;
        var session = new Session(id, transport, reader, settings, queue, throttle, listener);
        pacer.Follow(session.Ended);
        try
        {
            Task preparing = PrepareAsync(endpoint, session.Id, stop);
            preparing.IgnoreFailure();
            await Task.WhenAny(preparing, session.Ended).WaitAsync(stop).ConfigureAwait(false);
            if (queue.Session == session.Id)
                await preparing.ConfigureAwait(false);
            if (queue.TryOpen(session.Id))
                return session;

            EmitterException cause = await session.Ended.ConfigureAwait(false);
            bool isProtocolFault = cause.Kind == EmitterErrorKind.Protocol;
            EmitterErrorKind kind = isProtocolFault ? cause.Kind : EmitterErrorKind.ConnectionFailed;
            throw new EmitterException(kind, $"Could not connect to {endpoint}. {cause.Message}", cause);
        }
        catch
        {
            // What is left of a restore would only take a slow link from the next one.
            await session.AbortAsync().ConfigureAwait(false);
            throw;
        }
    }

    private async Task PrepareAsync(Endpoint endpoint, SessionId session, CancellationToken stop)
    {
        Task identifying = IdentifyAsync(endpoint, session, stop);

        // By attempt, not by success: a device that booted offline may have queued messages under a key now old.
        Task renewing = session.IsFirstAttempt ? Task.CompletedTask : keys.RenewAllAsync(stop);
        await Task.WhenAll(identifying, renewing, listener.RestoreAsync(session)).ConfigureAwait(false);
    }

    private async Task IdentifyAsync(Endpoint endpoint, SessionId session, CancellationToken stop)
    {
        lock (_identified)
        {
            if (_identified.Contains(endpoint))
                return;
        }

        Operation probe = Handshake.IdentityProbe().SendFirstOn(session);
        probe.Task.IgnoreFailure();
        queue.Enqueue(probe, CancellationToken.None);
        await probe.Task.EndsWithinAsync(ProbeTimeout, TimeProvider.System, stop).ConfigureAwait(false);
        lock (_identified)
        {
            if (probe.Task.IsCompletedSuccessfully)
                _identified.Add(endpoint);
        }
    }
}
