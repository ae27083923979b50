using Microsoft.Extensions.Time.Testing;

namespace Emitter.Tests.Support;

/// <summary>A fake clock that starts now, and knows the timers that are alive.</summary>
internal sealed class Clock() : FakeTimeProvider(DateTimeOffset.UtcNow)
{
    private int _timers;

    public int LiveTimers => Volatile.Read(ref _timers);

    /// <summary>The due time of each timer, as it was created.</summary>
    public Recorder<TimeSpan> Created { get; } = new();

    public override ITimer CreateTimer(TimerCallback callback, object state, TimeSpan dueTime, TimeSpan period)
    {
        Interlocked.Increment(ref _timers);
        var timer = new Counted(base.CreateTimer(callback, state, dueTime, period), this);
        Created.Add(dueTime);
        return timer;
    }

    /// <summary>
    /// Moves on in steps until a condition holds, and returns how far it went. With a step over 5 ms it outruns a real
    /// clock, so on a slow machine any timeout that lies ahead may fire.
    /// </summary>
    public async Task<TimeSpan> AdvanceUntilAsync(Func<bool> condition, TimeSpan step)
    {
        DateTimeOffset start = GetUtcNow();
        await Wait.UntilAsync(() =>
        {
            if (condition())
                return true;
            Advance(step);
            return false;
        });
        return GetUtcNow() - start;
    }

    private sealed class Counted(ITimer timer, Clock clock) : ITimer
    {
        private int _disposed;

        public bool Change(TimeSpan dueTime, TimeSpan period) => timer.Change(dueTime, period);

        public void Dispose()
        {
            timer.Dispose();
            if (Interlocked.Exchange(ref _disposed, 1) == 0)
                Interlocked.Decrement(ref clock._timers);
        }

        public ValueTask DisposeAsync()
        {
            Dispose();
            return default;
        }
    }
}
