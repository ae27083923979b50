namespace Emitter;

/// <summary>How to make a request of another client.</summary>
public sealed record RequestOptions
{
    /// <summary>How long to wait for the answer. Default <see cref="EmitterOptions.OperationTimeout"/>.</summary>
    public TimeSpan? Timeout { get; init; }
}
