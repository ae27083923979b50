using Emitter.Diagnostics;
using Emitter.Sending;
using Emitter.Transport;

namespace Emitter.Connection;

/// <summary>
/// The connection's state machine. One run lasts from a connect to the stop or final failure that ends it:
/// Connecting, then Connected and Reconnecting in turn, then Disconnected. While it lasts, only it changes the state.
/// </summary>
internal sealed class Lifecycle(
    ConnectionSettings settings, SendQueue queue, IConnectionListener listener, Dialer dialer)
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
            if (_state == ConnectionState.Reconnecting)
                await WaitForReconnectAsync(connected, cancellationToken).ConfigureAwait(false);
            await connected.WaitAsync(cancellationToken).ConfigureAwait(false);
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

    // The restore that is under way may take longer than the timeout, as long as it moves.
    private async Task WaitForReconnectAsync(Task connected, CancellationToken cancellationToken)
    {
        TimeSpan left = settings.OperationTimeout;
        SessionId? restoring = null;
        while (!await connected.EndsWithinAsync(left, settings.Time, cancellationToken).ConfigureAwait(false))
        {
            restoring ??= queue.Session;
            left = settings.OperationTimeout - queue.SinceProgress;
            if (restoring is null || restoring != queue.Session || left <= TimeSpan.Zero)
            {
                throw new EmitterException(
                    EmitterErrorKind.Timeout,
                    $"The connection was not back within {settings.OperationTimeout.Describe()}. "
                    + $"The client goes on trying. {queue.OutageCause?.Message}".TrimEnd());
            }
        }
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
            var run = new Run();
            _run = run;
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
            run.Stopping ??= Task.Run(() => run.EndAsync(flushed, flushTime));
            return run.Stopping;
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
                failure = new(EmitterErrorKind.ConnectionFailed, $"The connection failed: {error.Message}", error);
        }

        // Before calls start to fail, so that one which reconnects in its catch block waits for a new run.
        lock (_lock)
            run.Stopping ??= run.Loop;

        DiscardQueue(failure, run.Unconfirmed);
        settings.Logger.Disconnected();

        lock (_lock)
        {
            _run = null;
            Move(_isDisposed ? ConnectionState.Disposed : ConnectionState.Disconnected, failure, run.Unconfirmed);
            run.Connected.TrySetException(failure ?? new EmitterException(
                EmitterErrorKind.NotConnected, "The client was disconnected before the connection was made."));
            run.Connected.Task.IgnoreFailure();
        }
    }

    private void DiscardQueue(EmitterException? failure, long unconfirmed)
    {
        queue.OutageCause = null;
        long discarded = queue.Stop(
            failure?.Kind ?? EmitterErrorKind.NotConnected,
            failure is null ? "the client was disconnected." : $"the connection is down. {failure.Message}");
        settings.Telemetry.CountUnsent(discarded);
        if (discarded > 0)
        {
            string reason = $"The client stopped with {discarded} queued messages unsent, and they are discarded.";
            listener.OnError(new(EmitterErrorKind.MessagesDropped, reason, failure));
        }
        else if (failure is null && unconfirmed > 0)
        {
            string reason = $"The client stopped before the broker confirmed its last {unconfirmed} messages.";
            listener.OnError(new(EmitterErrorKind.MessagesDropped, reason) { MayHaveBeenSent = true });
        }
    }

    /// <summary>Returns the failure that ends the run, or is cancelled.</summary>
    private async Task<EmitterException> StayConnectedAsync(Run run, CancellationToken stop)
    {
        var backoff = new Backoff(settings);
        var attempts = new FailedAttempts(settings.Logger);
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

                BeginOutage(run, cause);
                attempts = new FailedAttempts(settings.Logger);
                backoff.NoteLoss(session.HasHeardAnything || settings.Time.GetElapsedTime(connectedAt) >= HealthyAfter);
            }
            catch (EmitterException error)
            {
                queue.OutageCause = error;
                backoff.NoteFailure();
                bool isNews = attempts.Note(endpoint, error);
                if (_state == ConnectionState.Connecting && !settings.RetryFirstConnect)
                {
                    firstRound.Add(error);
                    if (backoff.RoundHasEnded)
                        return Combine(firstRound);
                    continue;
                }
                if (isNews)
                    ReportNewCause(endpoint, error);
            }
            await Task.Delay(backoff.NextDelay(), settings.Time, stop).ConfigureAwait(false);
        }
    }

    private static EmitterException Combine(List<EmitterException> failures)
    {
        EmitterException last = failures[^1];
        string messages = string.Join(' ', failures.Select(failure => failure.Message));
        return failures.Count == 1 ? last : new EmitterException(last.Kind, messages, last);
    }

    private void BeginOutage(Run run, EmitterException cause)
    {
        queue.OutageCause = cause;
        lock (_lock)
        {
            Move(ConnectionState.Reconnecting, cause, run.Unconfirmed);
            run.BeginOutage();
        }
    }

    private void ReportNewCause(Endpoint endpoint, EmitterException cause)
    {
        lock (_lock)
            listener.OnStateChanged(new(_state, _state) { Endpoint = endpoint.Display, Cause = cause });
        if (!FailedAttempts.IsOutOfReach(cause))
            listener.OnError(cause);
    }

    private async Task<EmitterException> UseAsync(Run run, Session session, Endpoint endpoint, CancellationToken stop)
    {
        try
        {
            if (_state == ConnectionState.Reconnecting)
                settings.Telemetry.CountReconnect();
            settings.Logger.Connected(endpoint.Display);
            queue.OutageCause = null;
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
        bool concernsNode = state == ConnectionState.Connected || _state == ConnectionState.Connected;
        var change = new ConnectionStateChange(_state, state)
        {
            Endpoint = concernsNode ? Endpoint?.Display : null,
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

        public TaskCompletionSource Connected { get; private set; } = NewWait();

        public Task Loop { get; set; } = Task.CompletedTask;

        public Task? Stopping { get; set; }

        public long Unconfirmed { get; set; }

        public void BeginOutage()
        {
            Connected = NewWait();
            Unconfirmed = 0;
        }

        public async Task EndAsync(Task? flushed, TimeSpan flushTime)
        {
            // On the real clock: a test's frozen one must not make disposal hang.
            if (flushed is not null)
                await flushed.EndsWithinAsync(flushTime, TimeProvider.System).ConfigureAwait(false);
            await Cancel.CancelAsync().ConfigureAwait(false);
            await Loop.ConfigureAwait(false);
        }

        private static TaskCompletionSource NewWait() => new(TaskCreationOptions.RunContinuationsAsynchronously);
    }
}
