using Emitter.Sending;

namespace Emitter.Outbox.Sending;

/// <summary>
/// Gives a batch up as a whole, a little before the client would time out its calls one by one, which could let a later
/// message leave without an earlier one. Like the client, it counts from the connection's latest progress.
/// </summary>
internal sealed class BatchDeadline : IDisposable
{
    private readonly CancellationTokenSource _passed = new();
    private readonly SendQueue _queue;
    private readonly TimeSpan _limit;
    private readonly ITimer _timer;

    public BatchDeadline(SendQueue queue, EmitterOptions client)
    {
        _queue = queue;
        _limit = client.OperationTimeout * 0.8;
        _timer = client.TimeProvider.CreateDetachedTimer(
            static deadline => ((BatchDeadline)deadline!).Check(), this, Timeout.InfiniteTimeSpan);
    }

    public CancellationToken Token => _passed.Token;

    public void Start() => _timer.Change(_limit, Timeout.InfiniteTimeSpan);

    // The source has no timer to release, and a check that is running may still cancel it.
    public void Dispose() => _timer.Dispose();

    private void Check()
    {
        TimeSpan left = _limit - _queue.SinceProgress;
        if (left >= TimeSpan.FromMilliseconds(1))
            _timer.Change(left, Timeout.InfiniteTimeSpan);
        else
            _passed.Cancel();
    }
}
