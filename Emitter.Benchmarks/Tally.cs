using System.Diagnostics;

namespace Emitter.Benchmarks;

/// <summary>Counts messages where they end up, and checks that a round brings exactly as many as were sent.</summary>
internal sealed class Tally
{
    private TaskCompletionSource _reached = new();
    private long _count;
    private long _expected;

    /// <summary>If set, takes the time at which each message is counted.</summary>
    public List<long>? Arrivals { get; init; }

    /// <summary>One thread at a time.</summary>
    public void Add(int messages)
    {
        if (messages == 0)
            return;
        Arrivals?.Add(Stopwatch.GetTimestamp());
        _count += messages;
        if (_count >= Volatile.Read(ref _expected))
            _reached.TrySetResult();
    }

    public async Task ExpectAsync(int messages, Func<Task> send)
    {
        _reached = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        Volatile.Write(ref _expected, _expected + messages);
        await send();
        await _reached.Task.WaitAsync(Effort.Patience);
        if (_count != _expected)
            throw new InvalidOperationException($"Counted {_count} messages, and {_expected} were sent.");
    }
}
