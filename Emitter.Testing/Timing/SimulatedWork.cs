using System.Diagnostics;

namespace Emitter.Testing.Timing;

/// <summary>
/// Keeps one connection waiting for as long as the real broker would be busy. Timers are coarser than most costs, so
/// costs add up until a wait is worthwhile, and a wait that ran over pays for the next ones. Not thread-safe.
/// </summary>
internal sealed class SimulatedWork(CancellationToken cancellationToken)
{
    private static readonly TimeSpan ShortestWait = TimeSpan.FromMilliseconds(1);
    private static readonly TimeSpan MostPaidAhead = TimeSpan.FromMilliseconds(20);

    private TimeSpan _owed;

    public async ValueTask SpendAsync(TimeSpan cost)
    {
        _owed += cost;
        while (_owed >= ShortestWait)
        {
            long start = Stopwatch.GetTimestamp();
            await Task.Delay(_owed, cancellationToken).ConfigureAwait(false);
            _owed -= Stopwatch.GetElapsedTime(start);
        }

        if (_owed < -MostPaidAhead)
            _owed = -MostPaidAhead;
    }
}
