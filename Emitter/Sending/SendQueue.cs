using System.Text;
using Emitter.Diagnostics;
using Emitter.Protocol;

namespace Emitter.Sending;

/// <summary>
/// The one way out of a client. It outlives sessions, keeps calls in order, and sees that every entry ends:
/// answered, timed out, cancelled or failed by a stop. It calls nothing above it while it holds its lock.
/// </summary>
internal sealed class SendQueue : IDisposable
{
    // Every entry has the same timeout, so one timer and an occasional scan replace a timer each.
    private static readonly TimeSpan MinSweepInterval = TimeSpan.FromMilliseconds(50);

    private readonly Lock _lock = new();
    private readonly SizeSuspicion _suspicion = new();
    private readonly SendLimits _limits;
    private readonly Backlog _backlog;
    private readonly Deadlines _deadlines;
    private readonly Action<object?, CancellationToken> _cancel;
    private volatile Attached? _attached;
    private Admission _admission;
    private ITimer? _sweeper;

    public SendQueue(SendLimits limits)
    {
        _limits = limits;
        _backlog = new Backlog(limits.MaxSendQueueBytes, _suspicion);
        _deadlines = new Deadlines(limits);
        _cancel = (entry, token) => Cancel((QueueEntry)entry!, token);
    }

    private enum Admission
    {
        None,
        All,

        /// <summary>Flushing before a stop: only what the flush itself needs.</summary>
        UrgentAndPings,
    }

    public PublishPool Pool { get; } = new();

    /// <summary>The live session; null while there is none.</summary>
    public SessionId? Session => _attached?.Flight.Session;

    public bool IsOpen => _backlog.IsOpen;

    /// <summary>Whether a call has been written and not answered.</summary>
    public bool AwaitsAnswer => _attached?.Flight.Awaited > 0;

    /// <summary>Whether a call waits for anything: room, its turn or an answer.</summary>
    public bool HasWaitingCall => _backlog.Awaited > 0 || AwaitsAnswer;

    /// <summary>Whether calls wait for room while the broker may be blocked on a pong that nobody reads.</summary>
    public bool IsStuckBehindPong => _backlog.IsFull && _attached?.Batches.AwaitsThrottledPong == true;

    public bool IsReadingPaused => _attached?.IsPaused == true;

    public long Bytes => _backlog.Bytes;

    public TimeSpan SinceProgress => _deadlines.SinceProgress;

    /// <summary>Why there is no connection, for the errors of calls that time out meanwhile.</summary>
    public EmitterException? OutageCause { get; set; }

    /// <summary>Whether a packet of this size has to be sent alone, and so cannot go as bare bytes.</summary>
    public bool IsSuspect(int size) => _suspicion.IsSuspect(size);

    /// <summary>Queues an at-most-once publish; false if it has to wait for room, or the client is stopped.</summary>
    public bool TryPublish(in PublishPacket packet)
    {
        Signal? writer;
        lock (_lock)
        {
            if (_admission != Admission.All || !_backlog.TryAddPublish(packet))
                return false;
            writer = _attached?.Writer.ClaimOrWake();
        }
        writer?.Raise(onThisThread: true);
        return true;
    }

    /// <summary>
    /// Queues an entry. Whatever happens to it is reported through its task. Only a caller that holds no lock may
    /// write.
    /// </summary>
    public void Enqueue(QueueEntry entry, CancellationToken cancellationToken, bool mayWrite = false)
    {
        Signal? writer = null;
        entry.StartedAt = _limits.Time.GetTimestamp();
        if (cancellationToken.CanBeCanceled)
            entry.CancelWith(_cancel, cancellationToken);
        lock (_lock)
        {
            if (entry.Completion.IsCompleted || !TryAdmit(entry))
                return;
            _sweeper ??= _limits.Time.CreateDetachedTimer(
                static queue => ((SendQueue)queue!).Sweep(), this, _limits.OperationTimeout);
            if (_attached is { IsPaused: true } paused)
                paused.Reader.Raise();
            if (mayWrite)
                writer = _attached?.Writer.ClaimOrWake();
            else
                WakeWriter();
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

    /// <summary>Has a ping written ahead of the queue. The caller must hold no lock.</summary>
    public void RequestPing()
    {
        Signal? writer;
        lock (_lock)
        {
            _attached?.Batches.PingIsDue = true;
            writer = _attached?.Writer.ClaimOrWake();
        }
        writer?.Raise(onThisThread: true);
    }

    /// <summary>
    /// The next batch, valid until the next call. After an empty one, the writer's signal says when there is more.
    /// </summary>
    public PacketRun Take(Memory<byte> buffer, bool isThrottled)
    {
        lock (_lock)
        {
            Attached attached = _attached!;
            InFlight flight = attached.Flight;
            PacketRun batch = attached.Batches.Next(buffer, isThrottled);
            if (batch.Bytes.IsEmpty && flight.IsFull && flight.Entries.All(entry => entry.Completion.IsCompleted))
                throw new EmitterException(EmitterErrorKind.Protocol, "The peer left every packet id unacknowledged.");
            _backlog.AdmitWaiting();
            attached.Writer.NoteTaken(batch);
            return batch;
        }
    }

    public QueueEntry? FindWritten(int id)
    {
        lock (_lock)
            return _attached!.Flight.Find(id);
    }

    /// <summary>Frees what an acknowledgement answers, or with no id a pong. The caller completes the entry.</summary>
    public QueueEntry? Acknowledge(ushort? id)
    {
        lock (_lock)
        {
            Attached attached = _attached!;
            InFlight flight = attached.Flight;
            if (attached.Batches.WaitsForAnswer)
                WakeWriter();

            long confirmedBefore = flight.ConfirmedPosition;
            QueueEntry? entry = id is null ? flight.AcknowledgePing() : flight.Acknowledge(id.Value);
            attached.Batches.NoteAnswered();
            _suspicion.NoteAnswered(entry, flight.ConfirmedPosition);

            bool movedQueue = flight.ConfirmedPosition > confirmedBefore || entry is { IsUrgent: false };
            if (movedQueue || entry is not null)
                _deadlines.NoteProgress(movedQueue);
            if (entry is not null)
                Forget(entry);
            return entry;
        }
    }

    /// <summary>The peer has taken bytes that had to wait for it.</summary>
    public void NoteBytesTaken()
    {
        lock (_lock)
            _deadlines.NoteProgress(movedQueue: false);
    }

    /// <summary>Marks the intervals over which <see cref="PingSpacing"/> measures the link.</summary>
    public void StartInterval()
    {
        lock (_lock)
            _attached?.Flight.Spacing.StartInterval();
    }

    /// <summary>While reading is paused, each new call raises the reader's signal.</summary>
    public void SetReadingPaused(bool isPaused)
    {
        lock (_lock)
        {
            Attached attached = _attached!;
            attached.IsPaused = isPaused;
            attached.WrittenAtResume = attached.Flight.LastWritten;
        }
    }

    /// <summary>Lets messages that were queued under a key leave under its successor.</summary>
    public void ReplaceKey(string oldKey, string newKey)
    {
        lock (_lock)
            _backlog.ReplaceKey(Encoding.ASCII.GetBytes(oldKey), Encoding.ASCII.GetBytes(newKey), Written());
    }

    public void Start()
    {
        lock (_lock)
            _admission = Admission.All;
    }

    public void Attach(SessionId session, Signal writer, Signal reader)
    {
        lock (_lock)
        {
            var flight = new InFlight(session, _backlog.Position);
            var batches = new BatchBuilder(_backlog, flight, _suspicion);
            _attached = new Attached(flight, batches, new WriterWakeup(writer), reader);
        }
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

    /// <summary>Settles what a session leaves behind, once both of its loops have stopped.</summary>
    public SessionRemains Detach(bool wasClosedByPeer)
    {
        lock (_lock)
        {
            Attached attached = _attached!;
            InFlight flight = attached.Flight;
            _attached = null;
            _backlog.IsOpen = false;
            _backlog.Publishes.Release();

            if (wasClosedByPeer && attached.Batches.Trial is { } suspect)
                _suspicion.NoteTrialLost(suspect);
            int? suspectSize = _suspicion.NoteEnd(flight, _backlog.Position, wasClosedByPeer);
            long unconfirmed = _backlog.Position - flight.ConfirmedPosition + TakeBack(flight);
            SettleUnwritten();
            return new SessionRemains(unconfirmed, suspectSize, flight.LastAnswered <= attached.WrittenAtResume);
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
            return _backlog.Publishes.Bytes > 0
                || _backlog.Position > _attached?.Flight.ConfirmedPosition
                || Pending().Any(entry => entry.Kind.IsMessage);
        }
    }

    /// <summary>Fails every waiting call, and counts the discarded messages whose calls had already returned.</summary>
    public long Stop(EmitterErrorKind kind, string reason)
    {
        lock (_lock)
        {
            _admission = Admission.None;
            long discarded = _backlog.Publishes.Clear();
            foreach (QueueEntry entry in _backlog.Entries.ToList())
            {
                if (entry.Completion.IsCompleted)
                    discarded++;
                GiveUp(entry, kind, reason);
            }
            Dispose();
            return discarded;
        }
    }

    /// <summary>Stops the timer and frees spare memory; the next entry starts both again.</summary>
    public void Dispose()
    {
        _sweeper?.Dispose();
        _sweeper = null;
        Pool.Clear();
        _backlog.Publishes.DropSpares();
    }

    private IEnumerable<QueueEntry> Written() => _attached?.Flight.Entries ?? [];

    private IEnumerable<QueueEntry> Pending() => _backlog.Entries.Concat(Written());

    private bool TryAdmit(QueueEntry entry)
    {
        bool isForFlush = entry.IsUrgent || entry.Kind.Answer == Answer.Pong;
        if (entry.OnlyOn is not null && entry.OnlyOn != Session)
        {
            entry.Fail(EmitterErrorKind.ConnectionLost, "the connection was lost.");
            return false;
        }
        if (_admission == Admission.None || (_admission == Admission.UrgentAndPings && !isForFlush))
        {
            entry.Fail(EmitterErrorKind.NotConnected, "the client is not connected. Call ConnectAsync first.");
            return false;
        }
        if (!_backlog.TryAdd(entry))
        {
            entry.Fail(
                EmitterErrorKind.QueueFull,
                "the send queue is full, and too many calls are waiting for room. Await publishes.");
            return false;
        }
        return true;
    }

    /// <summary>Puts back what is to be repeated, and counts the messages that are not.</summary>
    private long TakeBack(InFlight flight)
    {
        long unconfirmed = 0;
        foreach (QueueEntry entry in flight.Entries.OrderByDescending(entry => entry.WriteOrder))
        {
            if (entry.OnLoss == OnLoss.Repeat && !entry.Completion.IsCompleted)
            {
                _backlog.PutBack(entry);
                continue;
            }
            if (entry.OnLoss != OnLoss.Repeat)
                unconfirmed++;
            _backlog.Forget(entry);
            if (entry.Refusal is { } refusal)
                entry.Fail(entry.Refused(refusal));
            else
                entry.Succeed(default);
        }
        return unconfirmed;
    }

    private void SettleUnwritten()
    {
        foreach (QueueEntry entry in _backlog.Entries.ToList())
        {
            entry.SessionsOutlived++;
            if (entry.OnlyOn is not null)
                GiveUp(entry, EmitterErrorKind.ConnectionLost, "the connection was lost.");
            else if (entry.OnLoss == OnLoss.Release && !_backlog.IsWaitingForRoom(entry))
                entry.Succeed(default);
        }
        _backlog.AdmitWaiting();
    }

    private void Cancel(QueueEntry entry, CancellationToken token)
    {
        lock (_lock)
        {
            if (entry.TryCancel(token))
                Forget(entry);
        }
    }

    private void Sweep()
    {
        lock (_lock)
        {
            TimeSpan? soonest = null;
            foreach (QueueEntry entry in Pending().ToList())
            {
                if (entry.HasNoDeadline || entry.Completion.IsCompleted)
                    continue;
                TimeSpan left = _deadlines.TimeLeft(entry, _attached?.Flight);
                if (left <= TimeSpan.Zero)
                    TimeOut(entry);
                else if (soonest is null || left < soonest)
                    soonest = left;
            }
            _backlog.AdmitWaiting();
            WakeWriter();

            if (soonest is { } delay)
                _sweeper?.Change(Durations.Max(delay, MinSweepInterval), Timeout.InfiniteTimeSpan);
            else
                Dispose();
        }
    }

    private void TimeOut(QueueEntry entry)
    {
        string time = _limits.OperationTimeout.Describe();
        if (_backlog.IsWaitingForRoom(entry))
        {
            string queue = $"the send queue ({_limits.MaxSendQueueBytes} bytes, MaxSendQueueBytes)";
            GiveUp(entry, EmitterErrorKind.QueueFull, $"{queue} had no room for {time}.{Obstacle()}");
            return;
        }
        bool couldBeSent = IsOpen || (entry.IsUrgent && _attached is not null);
        string fault = couldBeSent ? "the broker did not answer" : "the connection was not back";
        GiveUp(entry, EmitterErrorKind.Timeout, $"{fault} within {time}.{Obstacle()}");
    }

    private string Obstacle()
    {
        if (IsReadingPaused)
        {
            return " Reading has stopped, because a handler with OverflowPolicy.PauseConnection is far behind. "
                + "Give such a subscription a client of its own.";
        }
        return _attached is null && OutageCause is { } cause ? $" {cause.Message}" : "";
    }

    private void GiveUp(QueueEntry entry, EmitterErrorKind kind, string reason)
    {
        _backlog.Forget(entry);
        entry.Fail(kind, reason);
    }

    private void Forget(QueueEntry entry)
    {
        _backlog.Forget(entry);
        if (_backlog.AdmitWaiting())
            WakeWriter();
    }

    private void WakeWriter() => _attached?.Writer.Wake();

    /// <summary>The part of the queue that lives as long as one session.</summary>
    private sealed record Attached(InFlight Flight, BatchBuilder Batches, WriterWakeup Writer, Signal Reader)
    {
        public bool IsPaused { get; set; }

        /// <summary>An answer to any later packet shows that all from before the latest pause has been read.</summary>
        public long? WrittenAtResume { get; set; }
    }
}
