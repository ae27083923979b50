using Emitter.Sending;
using Emitter.Transport;

namespace Emitter.Connection;

/// <summary>
/// Pings when either direction has been quiet, and ends the session when no sign of life follows. A sign of life is
/// any byte that arrives, or the peer taking bytes that had to wait for it: a slow link is not a frozen one.
/// </summary>
internal sealed class KeepAlive : IDisposable
{
    // A frozen proxy's system still takes a few small packets, so less than this proves nothing.
    private const int MeaningfulBytes = 1024;

    private static readonly TimeSpan TimerSlack = TimeSpan.FromMilliseconds(1);

    private readonly ConnectionSettings _settings;
    private readonly SendQueue _queue;
    private readonly ITransport _transport;
    private readonly Action<EmitterException> _onFrozen;
    private readonly TimeSpan _checkInterval;
    private readonly ITimer _timer;
    private long _lastHeard;
    private long _lastWritten;
    private long _signsOfLife;
    private long _signsAtLastCheck;
    private SendProgress? _progressAtLastCheck;
    private long? _pingedAt;
    private bool _wasAwaitingAnswer;

    public KeepAlive(
        ConnectionSettings settings, SendQueue queue, ITransport transport, Action<EmitterException> onFrozen)
    {
        _settings = settings;
        _queue = queue;
        _transport = transport;
        _onFrozen = onFrozen;

        // Progress shows from the second check on, and must be seen before a call times out.
        _checkInterval = Durations.Min(settings.KeepAliveTimeout / 2, settings.OperationTimeout / 3);
        _lastHeard = settings.Time.GetTimestamp();
        _lastWritten = _lastHeard;
        _timer = settings.Time.CreateDetachedTimer(
            static self => ((KeepAlive)self!).Check(), this, Timeout.InfiniteTimeSpan);
    }

    public void Start() => CheckAgain(_settings.KeepAlive);

    public void NoteHeard()
    {
        Volatile.Write(ref _lastHeard, _settings.Time.GetTimestamp());
        Interlocked.Increment(ref _signsOfLife);
    }

    /// <param name="bytes">How many were written.</param>
    /// <param name="hadToWait">
    /// Such a write got through because the peer took earlier bytes. Any other may still sit in the system's buffer.
    /// </param>
    public void NoteWritten(int bytes, bool hadToWait)
    {
        Volatile.Write(ref _lastWritten, _settings.Time.GetTimestamp());
        if (hadToWait && bytes >= MeaningfulBytes)
            NoteBytesTaken();
    }

    public void Dispose() => _timer.Dispose();

    private void NoteBytesTaken()
    {
        Interlocked.Increment(ref _signsOfLife);
        _queue.NoteBytesTaken();
    }

    private void Check()
    {
        _queue.StartInterval();
        CheckSendProgress();

        // While reading is paused, silence says nothing about the link.
        long signs = Interlocked.Read(ref _signsOfLife);
        bool isSilent = signs == _signsAtLastCheck && !_queue.IsReadingPaused;
        _signsAtLastCheck = signs;
        if (!isSilent)
            _pingedAt = null;

        TimeSpan untilDue = _pingedAt is { } pingedAt
            ? _settings.KeepAliveTimeout - _settings.Time.GetElapsedTime(pingedAt)
            : PingIfDue(isSilent);
        _wasAwaitingAnswer = _queue.AwaitsAnswer;
        if (untilDue > TimeSpan.Zero)
        {
            CheckAgain(untilDue);
            return;
        }
        string reason = $"The link is frozen: a ping drew nothing for {_settings.KeepAliveTimeout.Describe()}.";
        _onFrozen(new EmitterException(EmitterErrorKind.ConnectionLost, reason));
    }

    private void CheckSendProgress()
    {
        SendProgress? progress = _transport.GetSendProgress();
        if (progress is { HasBacklog: true } now
            && _progressAtLastCheck is { HasBacklog: true } before
            && now.AcknowledgedBytes - before.AcknowledgedBytes >= MeaningfulBytes)
        {
            NoteBytesTaken();
        }
        _progressAtLastCheck = progress;
    }

    /// <summary>Returns the time until the next ping is due.</summary>
    private TimeSpan PingIfDue(bool isSilent)
    {
        long quietSince = Volatile.Read(ref _lastWritten);
        if (!_queue.IsReadingPaused)
            quietSince = Math.Min(quietSince, Volatile.Read(ref _lastHeard));
        TimeSpan untilDue = _settings.KeepAlive - _settings.Time.GetElapsedTime(quietSince);

        // Probing early lets a waiting call be repeated on a new connection before its own timeout.
        bool answerIsLate = isSilent && _wasAwaitingAnswer && _queue.AwaitsAnswer;
        if (untilDue > TimeSpan.Zero && !answerIsLate)
            return untilDue;

        _pingedAt = _settings.Time.GetTimestamp();
        _queue.RequestPing();
        return _settings.KeepAlive;
    }

    private void CheckAgain(TimeSpan untilDue)
    {
        TimeSpan delay = Durations.Min(untilDue + TimerSlack, _checkInterval);
        _timer.Change(Durations.Max(delay, TimerSlack), Timeout.InfiniteTimeSpan);
    }
}
