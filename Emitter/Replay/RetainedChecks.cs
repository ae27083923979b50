using System.Diagnostics;
using Emitter.Connection;
using Emitter.Sending;

namespace Emitter.Replay;

/// <summary>
/// Runs a client's checks for retained messages in batches, each behind whatever the application has queued. The broker
/// serves a connection one request at a time, so a batch is only as large as it can answer in a moment.
/// </summary>
internal sealed class RetainedChecks(BrokerConnection connection)
{
    private const int MaxBatch = 256;

    private static readonly TimeSpan Moment = TimeSpan.FromMilliseconds(50);

    private readonly Lock _lock = new();

    // One entry for each subscription at most, all of one session.
    private readonly Queue<RetainedFollower> _waiting = new();
    private SessionId _session;
    private bool _isRunning;

    public void Add(RetainedFollower follower, SessionId session)
    {
        lock (_lock)
        {
            if (session.Number < _session.Number)
                return;
            if (session != _session)
                _waiting.Clear();
            _session = session;
            _waiting.Enqueue(follower);
            if (!_isRunning)
                _ = Tasks.RunDetached(RunAsync);
            _isRunning = true;
        }
    }

    private async Task RunAsync()
    {
        int size = 1;
        TimeSpan quickest = TimeSpan.MaxValue;
        while (TakeBatch(size, out SessionId session) is [_, ..] batch)
        {
            Operation behindTheApplication = Operation.Ping();
            behindTheApplication.OnlyOn = session;
            behindTheApplication.HasNoDeadline = true;
            Task waiting = connection.SendAsync(behindTheApplication, CancellationToken.None);
            await waiting.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);

            long started = Stopwatch.GetTimestamp();
            await Task.WhenAll(batch.Select(follower => follower.CheckAsync(session)))
                .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            TimeSpan took = Stopwatch.GetElapsedTime(started);
            quickest = took < quickest ? took : quickest;
            size = Math.Clamp(took - quickest < Moment ? size * 2 : size / 2, 1, MaxBatch);
        }
    }

    private List<RetainedFollower> TakeBatch(int size, out SessionId session)
    {
        lock (_lock)
        {
            session = _session;
            List<RetainedFollower> batch = [];
            while (batch.Count < size && _waiting.TryDequeue(out RetainedFollower? next))
                batch.Add(next);
            _isRunning = batch.Count > 0;
            if (!_isRunning)
                _waiting.TrimExcess();
            return batch;
        }
    }
}
