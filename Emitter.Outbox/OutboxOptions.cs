namespace Emitter.Outbox;

/// <summary>An outbox's settings. Its clock, logger, timeouts and packet limit are the client's.</summary>
public sealed record OutboxOptions
{
    /// <summary>The file, in a directory that exists on a local disk. It is created if it is missing.</summary>
    public required string Path { get; init; }

    /// <summary>
    /// The keys that messages may name, renewable ones included. Only the names are written to the file.
    /// </summary>
    public required IReadOnlyDictionary<string, ChannelKey> Keys { get; init; }

    /// <summary>
    /// The bound on pending and set-aside messages together. Each counts its payload, channel, key name and 64 bytes.
    /// Default 256 MiB.
    /// </summary>
    public long MaxBytes { get; init; } = 256L * 1024 * 1024;

    /// <summary>What an enqueue does at the bound. Default <see cref="OutboxOverflow.Refuse"/>.</summary>
    public OutboxOverflow Overflow { get; init; }

    /// <summary>
    /// The delay before a refused key or a failed send is tried again. It doubles each time. Default 250 ms.
    /// </summary>
    public TimeSpan RetryDelay { get; init; } = TimeSpan.FromMilliseconds(250);

    /// <summary>Where the doubling stops. Default 30 s.</summary>
    public TimeSpan MaxRetryDelay { get; init; } = TimeSpan.FromSeconds(30);
}
