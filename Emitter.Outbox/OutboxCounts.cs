namespace Emitter.Outbox;

/// <summary>What an outbox holds at one moment, and what has left it since it was opened.</summary>
public sealed record OutboxCounts
{
    /// <summary>Messages that the broker has yet to acknowledge.</summary>
    public long Pending { get; init; }

    /// <summary>Messages that wait for the application to retry or discard them.</summary>
    public long SetAside { get; init; }

    /// <summary>How much of <see cref="OutboxOptions.MaxBytes"/> is in use.</summary>
    public long Bytes { get; init; }

    /// <summary>Messages that the broker acknowledged.</summary>
    public long Delivered { get; init; }

    /// <summary>Messages that <see cref="OutboxOverflow.DropOldest"/> removed.</summary>
    public long Dropped { get; init; }

    /// <summary>Messages whose ttl ran out while they were pending.</summary>
    public long Expired { get; init; }
}
