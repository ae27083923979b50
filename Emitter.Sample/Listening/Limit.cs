using System.CommandLine;

namespace Emitter.Sample.Listening;

/// <summary>When listening ends: after <c>--count</c> messages, or when <c>--wait</c> has passed.</summary>
internal sealed class Limit
{
    // Timers cannot be set much further ahead.
    private static readonly TimeSpan LongestWait = TimeSpan.FromDays(24);

    private readonly int? _count;
    private readonly TimeSpan? _wait;
    private readonly TaskCompletionSource _countReached = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private long _taken;

    public Limit(ParseResult parsed)
    {
        _count = parsed.GetValue(ListenerFlags.Count);
        _wait = parsed.GetValue(ListenerFlags.Wait);
        if (_wait > LongestWait)
            throw new CommandException("--wait can be 24 days at most.", ExitCode.Usage);
    }

    /// <summary>Without a count, Ctrl+C is an ordinary way to end.</summary>
    public bool HasCount => _count is not null;

    public bool IsCountReached => _countReached.Task.IsCompleted;

    public Task CountReached => _countReached.Task;

    /// <summary>Starts the clock. Without <c>--wait</c>, the task ends only by being cancelled.</summary>
    public Task WaitAsync(CancellationToken cancellationToken) =>
        Task.Delay(_wait ?? Timeout.InfiniteTimeSpan, cancellationToken);

    public void CountOne()
    {
        if (Interlocked.Increment(ref _taken) == _count)
            _countReached.SetResult();
    }

    public void ThrowIfCountWasMissed()
    {
        if (_wait is not { } wait || !HasCount || IsCountReached)
            return;
        long taken = Interlocked.Read(ref _taken);
        throw new CommandException(
            $"Only {taken} of {_count} messages came within the --wait of {wait.TotalSeconds} s.");
    }
}
