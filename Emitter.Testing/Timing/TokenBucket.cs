namespace Emitter.Testing.Timing;

/// <summary>Holds a second's worth of tokens and refills evenly. Not thread-safe.</summary>
internal sealed class TokenBucket(int perSecond, TimeProvider clock)
{
    private double _tokens = perSecond;
    private long _refilled = clock.GetTimestamp();

    public TimeSpan UntilNextToken =>
        TimeSpan.FromMilliseconds(Math.Max(1, Math.Ceiling((1 - _tokens) * 1000 / perSecond)));

    public bool TryTake()
    {
        long now = clock.GetTimestamp();
        double seconds = (double)(now - _refilled) / clock.TimestampFrequency;
        _tokens = Math.Min(perSecond, _tokens + (seconds * perSecond));
        _refilled = now;
        if (_tokens < 1)
            return false;
        _tokens--;
        return true;
    }
}
