namespace Emitter;

/// <summary>Which stored messages to read. With nothing set: all of them, oldest first.</summary>
public sealed record HistoryOptions
{
    /// <summary>Only the newest so many.</summary>
    public int? Last { get; init; }

    /// <summary>Only those stored in this second or later, by the broker's clock.</summary>
    public DateTimeOffset? From { get; init; }

    /// <summary>Only those stored in this second or earlier, by the broker's clock.</summary>
    public DateTimeOffset? Until { get; init; }

    /// <summary>
    /// Only those older than the message with this <see cref="StoredMessage.Id"/>. This resumes a newest-first read.
    /// </summary>
    public string? Before { get; init; }

    /// <summary>Yield from newest to oldest, page by page, in constant memory.</summary>
    public bool NewestFirst { get; init; }

    /// <summary>
    /// The broker only pages backwards, so an oldest-first read holds all its messages first. It fails beyond this.
    /// Default 256 MiB.
    /// </summary>
    public long MaxBufferBytes { get; init; } = 256L * 1024 * 1024;
}
