using Emitter.Sending;

namespace Emitter.Connection;

/// <summary>Pings when either direction has been quiet, and ends the session when a ping draws nothing at all.</summary>
internal sealed class KeepAlive : IDisposable
{
    private readonly ConnectionSettings _settings;
    private readonly SendQueue _queue;
    private readonly Action<EmitterException> _frozen;
    private readonly ITimer _timer;
    private long _lastHeard;
    private long _lastWritten;
    private long _signsOfLife;
    private long _signsAtLastCheck;
    private long? _pingedAt;
    private bool _wasAwaitingAnswer;

    public KeepAlive(ConnectionSettings settings, SendQueue queue, Action<EmitterException> frozen)
    {
        (_settings, _queue, _frozen) = (settings, queue, frozen);
        _lastHeard = _lastWritten = settings.Time.GetTimestamp();
        _timer = settings.Time.CreateDetachedTimer(static self => ((KeepAlive)self!).Check(), this, Timeout.InfiniteTimeSpan);
        _timer.Change(Min(settings.KeepAlive, settings.KeepAliveTimeout / 2), Timeout.InfiniteTimeSpan);
    }

    /// <summary>While reads are paused, silence says nothing about the link.</summary>
    public bool IsPaused { get; set; }

    public void NoteHeard()
    {
        Volatile.Write(ref _lastHeard, _settings.Time.GetTimestamp());
        Interlocked.Increment(ref _signsOfLife);
    }

    /// <param name="hadToWait">
    /// A write that had to wait for the socket got through because the peer took earlier bytes, so the link is slow and not frozen.
    /// One that did not wait proves nothing: it may sit in the kernel's buffer.
    /// </param>
    public void NoteWritten(bool hadToWait)
    {
        Volatile.Write(ref _lastWritten, _settings.Time.GetTimestamp());
        if (hadToWait)
            Interlocked.Increment(ref _signsOfLife);
    }

    public void Dispose() => _timer.Dispose();

    private void Check()
    {
        TimeProvider time = _settings.Time;
        long signs = Interlocked.Read(ref _signsOfLife);
        bool silent = signs == _signsAtLastCheck && !IsPaused;
        _signsAtLastCheck = signs;
        if (!silent)
            _pingedAt = null;

        TimeSpan untilDue;
        if (_pingedAt is { } pingedAt)
        {
            untilDue = _settings.KeepAliveTimeout - time.GetElapsedTime(pingedAt);
            if (untilDue <= TimeSpan.Zero)
            {
                _frozen(
                    new(EmitterErrorKind.ConnectionLost, $"The link is frozen: a ping drew nothing for {_settings.KeepAliveTimeout.Describe()}."));
                return;
            }
        }
        else
        {
            long written = Volatile.Read(ref _lastWritten);
            untilDue = _settings.KeepAlive - time.GetElapsedTime(IsPaused ? written : Math.Min(written, Volatile.Read(ref _lastHeard)));

            // Probing early lets a waiting call be repeated on a new connection before its own timeout.
            bool answerIsLate = silent && _wasAwaitingAnswer && _queue.AwaitsAnswer;
            if (untilDue <= TimeSpan.Zero || answerIsLate)
            {
                (_pingedAt, untilDue) = (time.GetTimestamp(), _settings.KeepAlive);
                _queue.RequestPing();
            }
        }
        _wasAwaitingAnswer = _queue.AwaitsAnswer;
        _timer.Change(Min(untilDue + TimeSpan.FromMilliseconds(1), _settings.KeepAliveTimeout / 2), Timeout.InfiniteTimeSpan);
    }

    private static TimeSpan Min(TimeSpan left, TimeSpan right) => left < right ? left : right;
}
