using System.Diagnostics;

namespace Emitter.Testing.Wire;

/// <summary>Holds a second's worth of tokens and refills evenly, on the real clock. Not thread-safe.</summary>
internal sealed class TokenBucket(int perSecond)
{
    private double _tokens = perSecond;
    private long _refilled = Stopwatch.GetTimestamp();

    public TimeSpan UntilNextToken => TimeSpan.FromMilliseconds(Math.Max(1, Math.Ceiling((1 - _tokens) * 1000 / perSecond)));

    public bool TryTake()
    {
        long now = Stopwatch.GetTimestamp();
        _tokens = Math.Min(perSecond, _tokens + ((double)(now - _refilled) * perSecond / Stopwatch.Frequency));
        _refilled = now;
        if (_tokens < 1)
            return false;
        _tokens--;
        return true;
    }
}
