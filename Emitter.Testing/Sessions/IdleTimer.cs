namespace Emitter.Testing.Sessions;

/// <summary>Calls back once the broker has waited 120 s for a connection's next packet.</summary>
internal sealed class IdleTimer : IDisposable
{
    private const long NotWaiting = long.MaxValue;
    private static readonly TimeSpan Limit = TimeSpan.FromSeconds(120);

    private readonly TimeProvider _clock;
    private readonly Action _onIdle;
    private readonly ITimer _timer;
    private long _waitingSince;

    public IdleTimer(TimeProvider clock, Action onIdle)
    {
        _clock = clock;
        _onIdle = onIdle;
        _waitingSince = clock.GetTimestamp();
        _timer = clock.CreateTimer(_ => Check(), null, Timeout.InfiniteTimeSpan, Timeout.InfiniteTimeSpan);
        Check();
    }

    public void Restart() => Volatile.Write(ref _waitingSince, _clock.GetTimestamp());

    /// <summary>Stops counting until <see cref="Restart"/>: a publisher that a subscriber blocks is not idle.</summary>
    public void Suspend() => Volatile.Write(ref _waitingSince, NotWaiting);

    public void Dispose() => _timer.Dispose();

    private void Check()
    {
        long since = Volatile.Read(ref _waitingSince);
        TimeSpan left = since == NotWaiting ? Limit : Limit - _clock.GetElapsedTime(since);
        if (left <= TimeSpan.Zero)
            _onIdle();
        else
            _timer.Change(TimeSpan.FromMilliseconds(Math.Ceiling(left.TotalMilliseconds)), Timeout.InfiniteTimeSpan);
    }
}
