using Emitter.Diagnostics;
using Emitter.Sending;
using Emitter.Transport;

namespace Emitter.Connection;

/// <summary>
/// The connection's state machine. One run lasts from a connect to the stop or final failure that ends it:
/// Connecting, then Connected and Reconnecting in turn, then Disconnected. Only the run changes the state while it lasts.
/// </summary>
internal sealed class Lifecycle(ConnectionSettings settings, SendQueue queue, IConnectionListener listener, Dialer dialer)
{
    private static readonly TimeSpan HealthyAfter = TimeSpan.FromSeconds(1);

    private readonly Lock _lock = new();
    private volatile ConnectionState _state;
    private Run? _run;
    private bool _isDisposed;

    public ConnectionState State => _state;

    /// <summary>The node of the latest session.</summary>
    public Endpoint? Endpoint { get; private set; }

    public async Task ConnectAsync(CancellationToken cancellationToken)
    {
        cancellationToken.ThrowIfCancellationRequested();
        (Run run, Task connected, bool isNew) = StartOrJoin();
        while (run.Stopping is { } stopping && !isNew)
        {
            await stopping.WaitAsync(cancellationToken).ConfigureAwait(false);
            (run, connected, isNew) = StartOrJoin();
        }

        try
        {
            // A first connect is bounded by its attempts' timeouts, or was told to keep trying.
            TimeSpan timeout = _state == ConnectionState.Reconnecting ? settings.OperationTimeout : Timeout.InfiniteTimeSpan;
            if (!await connected.EndsWithinAsync(timeout, settings.Time, cancellationToken).ConfigureAwait(false))
            {
                throw new EmitterException(
                    EmitterErrorKind.Timeout, $"The connection was not back within {timeout.Describe()}. The client goes on trying.");
            }
            await connected.ConfigureAwait(false);
        }
        catch (OperationCanceledException) when (isNew)
        {
            await Stop(run, TimeSpan.Zero).ConfigureAwait(false);
            throw;
        }
    }

    /// <summary>Flushes, within the time given, and disconnects. Cancelling cuts the flush short.</summary>
    public async Task StopAsync(bool forGood, TimeSpan flushTime, CancellationToken cancellationToken)
    {
        Run? run;
        lock (_lock)
        {
            _isDisposed |= forGood;
            run = _run;
            if (run is null && _isDisposed && _state != ConnectionState.Disposed)
                Move(ConnectionState.Disposed);
        }
        if (run is null)
            return;
        using (cancellationToken.UnsafeRegister(_ => run.Cancel.Cancel(), null))
            await Stop(run, flushTime).ConfigureAwait(false);
        cancellationToken.ThrowIfCancellationRequested();
    }

    private (Run Run, Task Connected, bool IsNew) StartOrJoin()
    {
        lock (_lock)
        {
            ObjectDisposedException.ThrowIf(_isDisposed, "EmitterClient");
            if (_run is not null)
            {
                if (!settings.Reconnect && _state == ConnectionState.Connected && queue.Session is null)
                    _run.Stopping ??= _run.Loop;
                return (_run, _run.Connected.Task, false);
            }
            Run run = _run = new Run();
            queue.Start();
            Move(ConnectionState.Connecting);
            run.Loop = Tasks.RunDetached(() => RunAsync(run));
            return (run, run.Connected.Task, true);
        }
    }

    private Task Stop(Run run, TimeSpan flushTime)
    {
        lock (_lock)
        {
            Task? flushed = null;
            if (run.Stopping is null && flushTime > TimeSpan.Zero && _run == run && queue.BeginFlush())
            {
                Operation ping = Operation.Ping();
                ping.HasNoDeadline = true;
                ping.Task.IgnoreFailure();
                queue.Enqueue(ping, CancellationToken.None);
                flushed = ping.Task;
            }
            return run.Stopping ??= Task.Run(async () =>
            {
                // On the real clock: a test's frozen one must not make disposal hang.
                if (flushed is not null)
                    await flushed.EndsWithinAsync(flushTime, TimeProvider.System).ConfigureAwait(false);
                await run.Cancel.CancelAsync().ConfigureAwait(false);
                await run.Loop.ConfigureAwait(false);
            });
        }
    }

    private async Task RunAsync(Run run)
    {
        EmitterException? failure = null;
        try
        {
            failure = await StayConnectedAsync(run, run.Cancel.Token).ConfigureAwait(false);
        }
        catch (Exception error)
        {
            if (!run.Cancel.IsCancellationRequested)
                failure = new EmitterException(EmitterErrorKind.ConnectionFailed, $"The connection failed: {error.Message}", error);
        }

        // Before calls start to fail, so that one which reconnects in its catch block waits for a new run.
        lock (_lock)
            run.Stopping ??= run.Loop;

        long discarded = queue.Stop(
            failure?.Kind ?? EmitterErrorKind.NotConnected,
            failure is null ? "the client was disconnected." : $"the connection is down. {failure.Message}");
        settings.Telemetry.CountUnsent(discarded);
        if (discarded > 0)
        {
            listener.OnError(
                new(EmitterErrorKind.MessagesDropped, $"The client stopped with {discarded} queued messages unsent, and they are discarded.", failure));
        }
        else if (failure is null && run.Unconfirmed > 0)
        {
            string reason = $"The client stopped before the broker confirmed its last {run.Unconfirmed} messages.";
            listener.OnError(new(EmitterErrorKind.MessagesDropped, reason) { MayHaveBeenSent = true });
        }
        settings.Logger.Disconnected();

        lock (_lock)
        {
            _run = null;
            Move(_isDisposed ? ConnectionState.Disposed : ConnectionState.Disconnected, failure, run.Unconfirmed);
            run.Connected.TrySetException(
                failure ?? new(EmitterErrorKind.NotConnected, "The client was disconnected before the connection was made."));
            run.Connected.Task.IgnoreFailure();
        }
    }

    /// <summary>Returns the failure that ends the run, or is cancelled.</summary>
    private async Task<EmitterException> StayConnectedAsync(Run run, CancellationToken stop)
    {
        var backoff = new Backoff(settings);
        List<EmitterException> firstRound = [];
        while (true)
        {
            Endpoint endpoint = backoff.NextEndpoint();
            try
            {
                Session session = await dialer.DialAsync(endpoint, stop).ConfigureAwait(false);
                long connectedAt = settings.Time.GetTimestamp();
                EmitterException cause = await UseAsync(run, session, endpoint, stop).ConfigureAwait(false);
                settings.Logger.ConnectionLost(cause, endpoint.Display, run.Unconfirmed);
                if (!settings.Reconnect)
                    return cause;
                lock (_lock)
                {
                    Move(ConnectionState.Reconnecting, cause, run.Unconfirmed);
                    (run.Connected, run.Unconfirmed) = (new(TaskCreationOptions.RunContinuationsAsynchronously), 0);
                }
                backoff.NoteLoss(session.HasHeardAnything || settings.Time.GetElapsedTime(connectedAt) >= HealthyAfter);
            }
            catch (EmitterException error)
            {
                settings.Logger.ConnectFailed(error, endpoint.Display);
                backoff.NoteFailure();
                if (_state == ConnectionState.Connecting && !settings.RetryFirstConnect)
                {
                    firstRound.Add(error);
                    if (backoff.RoundHasEnded)
                        return firstRound.Count == 1 ? error : new(error.Kind, string.Join(' ', firstRound.Select(each => each.Message)), error);
                    continue;
                }
            }
            await Task.Delay(backoff.NextDelay(), settings.Time, stop).ConfigureAwait(false);
        }
    }

    private async Task<EmitterException> UseAsync(Run run, Session session, Endpoint endpoint, CancellationToken stop)
    {
        try
        {
            if (_state == ConnectionState.Reconnecting)
                settings.Telemetry.CountReconnect();
            settings.Logger.Connected(endpoint.Display);
            lock (_lock)
            {
                Endpoint = endpoint;
                Move(ConnectionState.Connected);
                run.Connected.TrySetResult();
            }
            return await session.Ended.WaitAsync(stop).ConfigureAwait(false);
        }
        finally
        {
            await session.DisposeAsync().ConfigureAwait(false);
            run.Unconfirmed = session.UnconfirmedMessages;
        }
    }

    private void Move(ConnectionState state, EmitterException? cause = null, long unconfirmed = 0)
    {
        var change = new ConnectionStateChange(_state, state)
        {
            Endpoint = state == ConnectionState.Connected || _state == ConnectionState.Connected ? Endpoint?.Display : null,
            Cause = cause,
            UnconfirmedMessages = unconfirmed,
        };
        _state = state;
        listener.OnStateChanged(change);
    }

    private sealed class Run
    {
        // Never disposed: it has no timer, and a late stop may still cancel it.
        public CancellationTokenSource Cancel { get; } = new();

        public TaskCompletionSource Connected { get; set; } = new(TaskCreationOptions.RunContinuationsAsynchronously);

        public Task Loop { get; set; } = Task.CompletedTask;

        public Task? Stopping { get; set; }

        public long Unconfirmed { get; set; }
    }
}
