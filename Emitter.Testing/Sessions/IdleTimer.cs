namespace Emitter.Testing.Sessions;

/// <summary>Calls back once a connection has sent no packet for 120 s.</summary>
internal sealed class IdleTimer : IDisposable
{
    private static readonly TimeSpan Limit = TimeSpan.FromSeconds(120);

    private readonly TimeProvider _clock;
    private readonly Action _onIdle;
    private readonly ITimer _timer;
    private long _lastHeard;

    public IdleTimer(TimeProvider clock, Action onIdle)
    {
        _clock = clock;
        _onIdle = onIdle;
        Touch();
        _timer = clock.CreateTimer(_ => Check(), null, Timeout.InfiniteTimeSpan, Timeout.InfiniteTimeSpan);
        Check();
    }

    public void Touch() => Volatile.Write(ref _lastHeard, _clock.GetTimestamp());

    public void Dispose() => _timer.Dispose();

    private void Check()
    {
        TimeSpan left = Limit - _clock.GetElapsedTime(Volatile.Read(ref _lastHeard));
        if (left <= TimeSpan.Zero)
            _onIdle();
        else
            _timer.Change(TimeSpan.FromMilliseconds(Math.Ceiling(left.TotalMilliseconds)), Timeout.InfiniteTimeSpan);
    }
}
