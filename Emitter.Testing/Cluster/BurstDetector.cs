namespace Emitter.Testing.Cluster;

/// <summary>Says how exposed a node's subscription change is to being lost. Not thread-safe.</summary>
/// <remarks>
/// A busy test machine can hand the node several changes at once that a client sent at a steady pace. So a run of
/// changes is judged by its average pace: time earns credit, each change spends one, and a change without credit is in
/// a burst. For example, ten changes that arrive together after a gap of 50 ms in a run are not a burst.
/// </remarks>
internal sealed class BurstDetector
{
    private const double CreditOfNewRun = 4;
    private const double MostCredit = 100;
    private const double ExposureDuringClose = 0.5;

    private static readonly TimeSpan TimePerCredit = TimeSpan.FromMilliseconds(3);
    private static readonly TimeSpan GapThatEndsRun = TimeSpan.FromMilliseconds(300);
    private static readonly TimeSpan CloseTimePerSubscription = TimeSpan.FromMilliseconds(2);
    private static readonly TimeSpan LongestClose = TimeSpan.FromMilliseconds(500);

    private TimeSpan? _lastChange;
    private TimeSpan _closingUntil;
    private double _credit;

    /// <summary>The real broker takes a while to announce the end of a connection's subscriptions.</summary>
    public void OnConnectionEnding(int subscriptions, TimeSpan now)
    {
        if (subscriptions <= CreditOfNewRun)
            return;
        TimeSpan duration = CloseTimePerSubscription * subscriptions;
        TimeSpan until = now + (duration < LongestClose ? duration : LongestClose);
        if (until > _closingUntil)
            _closingUntil = until;
    }

    /// <summary>From 0 for a change that is safe to 1 for one in a burst.</summary>
    public double OnChange(TimeSpan now)
    {
        TimeSpan gap = now - _lastChange ?? TimeSpan.MaxValue;
        _lastChange = now;
        _credit = gap > GapThatEndsRun ? CreditOfNewRun : Math.Min(MostCredit, _credit + (gap / TimePerCredit));
        if (_credit < 1)
            return 1;
        _credit--;
        return now < _closingUntil ? ExposureDuringClose : 0;
    }
}
