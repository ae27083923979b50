using Emitter.History;

namespace Emitter;

/// <summary>How to consume. With nothing set, it starts at the oldest stored message and saves no position.</summary>
public sealed record ConsumeOptions
{
    internal static readonly ConsumeOptions Default = new();

    /// <summary>Where the position is kept, so that a new process goes on where the last one stopped.</summary>
    public IPositionStore? Positions { get; init; }

    /// <summary>With no saved position, start at the messages stored in this second.</summary>
    public DateTimeOffset? From { get; init; }

    /// <summary>With no saved position, pass over all that is stored already.</summary>
    public bool NewOnly { get; init; }

    /// <summary>
    /// How many times the handler is tried with a message before the consumer goes on without it. Unset, it is tried
    /// until it returns. The count starts again with the process.
    /// </summary>
    public int? MaxAttempts { get; init; }

    /// <summary>
    /// Gets a message that has used up <see cref="MaxAttempts"/>, with the last exception. If it throws, it is tried
    /// again, and the consumer waits for it.
    /// </summary>
    public Func<StoredMessage, Exception, CancellationToken, ValueTask>? OnFailure { get; init; }

    /// <summary>The wait before the second try. It doubles with each failure, up to 30 s. Default 100 ms.</summary>
    public TimeSpan RetryDelay { get; init; } = TimeSpan.FromMilliseconds(100);

    /// <summary>
    /// How far behind others a message may appear in the store and still be found: the time that the broker takes to
    /// store it, plus what its node's clock lags. A larger margin means more is read again. Default 2 s.
    /// </summary>
    public TimeSpan Margin { get; init; } = Horizon.DefaultMargin;
}
