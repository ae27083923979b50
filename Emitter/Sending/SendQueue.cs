using System.Text;
using Emitter.Diagnostics;

namespace Emitter.Sending;

/// <summary>
/// The one way out of a client. It outlives sessions, keeps calls in order, and sees that every operation ends:
/// answered, timed out, cancelled or failed by a stop. It calls nothing above it while it holds its lock.
/// </summary>
internal sealed class SendQueue(SendLimits settings) : IDisposable
{
    // Every operation has the same timeout, so one timer and an occasional scan replace a timer each.
    private static readonly TimeSpan MinSweepInterval = TimeSpan.FromMilliseconds(50);

    private readonly Lock _lock = new();
    private readonly Backlog _backlog = new(settings.MaxSendQueueBytes);
    private volatile InFlight? _flight;
    private Admission _admission;
    private bool _writerSleeps;
    private volatile bool _isOurTurn;
    private ITimer? _sweeper;

    private enum Admission
    {
        None,
        All,

        /// <summary>Flushing before a stop: only what the flush itself needs.</summary>
        UrgentAndPings,
    }

    /// <summary>The live session; null while there is none.</summary>
    public SessionId? Session => _flight?.Session;

    public bool IsOpen => _backlog.IsOpen;

    public bool AwaitsAnswer => _flight?.Awaited > 0;

    public long Bytes => _backlog.Bytes;

    /// <summary>Queues an at-most-once publish; false if it has to wait for room, or the client is not connected.</summary>
    public bool TryPublish(ReadOnlySpan<byte> header, ReadOnlySpan<byte> payload)
    {
        Signal? writer;
        lock (_lock)
        {
            if (_admission != Admission.All || !_backlog.TryAddPublish(header, payload))
                return false;
            writer = WakeOrClaimWriter(mayClaim: true);
        }
        writer?.Raise(onThisThread: true);
        return true;
    }

    /// <summary>Queues an operation. Whatever happens to it is reported through its task. Only a caller that holds no lock may write.</summary>
    public void Enqueue(Operation operation, CancellationToken cancellationToken, bool mayWrite = false)
    {
        Signal? writer;
        operation.StartedAt = settings.Time.GetTimestamp();
        if (cancellationToken.CanBeCanceled)
            operation.Cancellation = cancellationToken.UnsafeRegister((state, token) => Cancel((Operation)state!, token), operation);
        lock (_lock)
        {
            if (operation.Task.IsCompleted)
                return;
            if (operation.OnlyOn is not null && operation.OnlyOn != Session)
                operation.Fail(EmitterErrorKind.ConnectionLost, "the connection was lost.");
            else if (_admission == Admission.None || (_admission != Admission.All && !operation.IsUrgent && operation.Kind.Answer != Answer.Pong))
                operation.Fail(EmitterErrorKind.NotConnected, "the client is not connected. Call ConnectAsync first.");
            else if (!_backlog.TryAdd(operation))
                operation.Fail(EmitterErrorKind.QueueFull, "the send queue is full, and too many calls are waiting for room. Await publishes.");
            else
                _sweeper ??= settings.Time.CreateDetachedTimer(static queue => ((SendQueue)queue!).Sweep(), this, settings.OperationTimeout);
            writer = WakeOrClaimWriter(mayWrite);
        }
        writer?.Raise(onThisThread: true);
    }

    /// <summary>Completes an operation that has become pointless, so that it is not sent, or not sent again.</summary>
    public void Withdraw(Operation operation)
    {
        lock (_lock)
        {
            Forget(operation);
            operation.Succeed(default);
        }
    }

    public void NoteRead() => _isOurTurn = true;

    public void RequestPing()
    {
        lock (_lock)
        {
            _flight?.PingIsDue = true;
            WakeWriter();
        }
    }

    /// <summary>Fills the next batch. After a 0, the session's signal is raised when there is more.</summary>
    public int Take(Span<byte> batch, out long messages)
    {
        lock (_lock)
        {
            InFlight flight = _flight!;
            int length = _backlog.Fill(batch, flight, out messages);
            if (length == 0 && flight.IsFull && flight.All.All(operation => operation.Task.IsCompleted))
                throw new EmitterException(EmitterErrorKind.Protocol, "The peer left every packet id unacknowledged.");
            _backlog.AdmitWaiting();
            _writerSleeps = length == 0;
            if (length > 0)
                _isOurTurn = false;
            return length;
        }
    }

    public Operation? FindWritten(int id)
    {
        lock (_lock)
            return _flight!.Find(id);
    }

    /// <summary>Frees what an acknowledgement answers, or with no id a pong. The caller completes the operation.</summary>
    public Operation? Acknowledge(ushort? id)
    {
        lock (_lock)
        {
            InFlight flight = _flight!;
            if (flight.IsFull)
                WakeWriter();
            Operation? operation = id is null ? flight.AcknowledgePing() : flight.Acknowledge(id.Value);
            if (operation is not null)
                Forget(operation);
            return operation;
        }
    }

    /// <summary>Lets messages that were queued under a key leave under its successor.</summary>
    public void ReplaceKey(string oldKey, string newKey)
    {
        lock (_lock)
            _backlog.ReplaceKey(Encoding.ASCII.GetBytes(oldKey), Encoding.ASCII.GetBytes(newKey), _flight?.All ?? []);
    }

    public void Start()
    {
        lock (_lock)
            _admission = Admission.All;
    }

    public void Attach(SessionId session, Signal writer)
    {
        lock (_lock)
            (_flight, _writerSleeps) = (new InFlight(session, writer) { ConfirmedPosition = _backlog.Position }, false);
    }

    /// <summary>Lets queued calls go out, if the session is still alive.</summary>
    public bool TryOpen(SessionId session)
    {
        lock (_lock)
        {
            if (Session != session)
                return false;
            _backlog.IsOpen = true;
            WakeWriter();
            return true;
        }
    }

    /// <summary>Settles what a session leaves behind, and returns how many at-most-once messages may have been lost with it.</summary>
    public long Detach()
    {
        lock (_lock)
        {
            InFlight flight = _flight!;
            (_flight, _backlog.IsOpen) = (null, false);
            long unconfirmed = _backlog.Position - flight.ConfirmedPosition;
            foreach (Operation operation in flight.All.OrderByDescending(operation => operation.WriteOrder))
            {
                if (operation.OnLoss == OnLoss.Repeat && !operation.Task.IsCompleted)
                {
                    _backlog.PutBack(operation);
                    continue;
                }
                unconfirmed += operation.OnLoss == OnLoss.Repeat ? 0 : 1;
                _backlog.Forget(operation);
                if (operation.Refusal is { } refusal)
                    operation.Fail(operation.Refused(refusal));
                operation.Succeed(default);
            }

            foreach (Operation operation in _backlog.Operations.ToList())
            {
                if (operation.OnlyOn is not null)
                    GiveUp(operation, EmitterErrorKind.ConnectionLost, "the connection was lost.");
                else if (operation.OnLoss == OnLoss.Release && !_backlog.IsWaitingForRoom(operation))
                    operation.Succeed(default);
            }
            _backlog.AdmitWaiting();
            return unconfirmed;
        }
    }

    /// <summary>Turns new calls away, and says whether any message has yet to be confirmed.</summary>
    public bool BeginFlush()
    {
        lock (_lock)
        {
            if (_admission == Admission.None)
                return false;
            _admission = Admission.UrgentAndPings;
            return _backlog.QueuedPublishes > 0
                || _backlog.Position > _flight?.ConfirmedPosition
                || Pending().Any(operation => operation.Kind.IsMessage);
        }
    }

    /// <summary>Fails every waiting call, and returns how many messages are discarded whose calls had already returned.</summary>
    public long Stop(EmitterErrorKind kind, string reason)
    {
        lock (_lock)
        {
            _admission = Admission.None;
            long discarded = _backlog.DiscardPublishes();
            foreach (Operation operation in _backlog.Operations.ToList())
            {
                discarded += operation.Task.IsCompleted ? 1 : 0;
                GiveUp(operation, kind, reason);
            }
            Dispose();
            return discarded;
        }
    }

    /// <summary>Stops the timer; the next operation starts it again.</summary>
    public void Dispose()
    {
        _sweeper?.Dispose();
        _sweeper = null;
    }

    private IEnumerable<Operation> Pending() => _backlog.Operations.Concat(_flight?.All ?? []);

    private void Cancel(Operation operation, CancellationToken token)
    {
        lock (_lock)
        {
            if (operation.TrySetCanceled(token))
                Forget(operation);
        }
    }

    private void Sweep()
    {
        lock (_lock)
        {
            TimeSpan? soonest = null;
            foreach (Operation operation in Pending().Where(operation => !operation.HasNoDeadline && !operation.Task.IsCompleted).ToList())
            {
                TimeSpan left = settings.OperationTimeout - settings.Time.GetElapsedTime(operation.StartedAt);
                if (left <= TimeSpan.Zero)
                    TimeOut(operation);
                else if (soonest is null || left < soonest)
                    soonest = left;
            }
            _backlog.AdmitWaiting();
            WakeWriter();

            if (soonest is { } delay)
                _sweeper?.Change(delay > MinSweepInterval ? delay : MinSweepInterval, Timeout.InfiniteTimeSpan);
            else
                Dispose();
        }
    }

    private void TimeOut(Operation operation)
    {
        string time = settings.OperationTimeout.Describe();
        (EmitterErrorKind kind, string reason) = _backlog.IsWaitingForRoom(operation)
            ? (EmitterErrorKind.QueueFull, $"the send queue ({settings.MaxSendQueueBytes} bytes, MaxSendQueueBytes) had no room for {time}.")
            : (EmitterErrorKind.Timeout, IsOpen ? $"the broker did not answer within {time}." : $"the connection was not back within {time}.");
        GiveUp(operation, kind, reason);
    }

    private void GiveUp(Operation operation, EmitterErrorKind kind, string reason)
    {
        _backlog.Forget(operation);
        operation.Fail(kind, reason);
    }

    private void Forget(Operation operation)
    {
        _backlog.Forget(operation);
        if (_backlog.AdmitWaiting())
            WakeWriter();
    }

    // The first packet after a read is usually a lone one that somebody is waiting for, so its caller writes it without
    // a change of thread. Those that follow wake the writer, which batches them.
    private Signal? WakeOrClaimWriter(bool mayClaim)
    {
        if (mayClaim && _writerSleeps && _isOurTurn)
        {
            _writerSleeps = false;
            return _flight?.Writer;
        }
        WakeWriter();
        return null;
    }

    private void WakeWriter()
    {
        if (!_writerSleeps)
            return;
        _writerSleeps = false;
        _flight?.Writer.Raise();
    }
}
