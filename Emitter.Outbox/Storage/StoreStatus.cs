namespace Emitter.Outbox.Storage;

/// <summary>What other threads may know of the file, as of its last piece of work.</summary>
/// <param name="Counts">Its totals.</param>
/// <param name="FirstEnqueuedAt">When the first pending message was enqueued, in Unix milliseconds.</param>
/// <param name="WriteFailure">Why the last enqueue could not be written, if it could not.</param>
internal sealed record StoreStatus(OutboxCounts Counts, long? FirstEnqueuedAt, EmitterException? WriteFailure)
{
    /// <summary>How long the first pending message has waited; zero if there is none.</summary>
    public TimeSpan AgeAt(DateTimeOffset now)
    {
        if (Counts.Pending == 0 || FirstEnqueuedAt is not { } enqueuedAt)
            return TimeSpan.Zero;

        // The clock may have been set back, and a damaged row may hold any number.
        long nowMilliseconds = Math.Max(0, now.ToUnixTimeMilliseconds());
        return TimeSpan.FromMilliseconds(nowMilliseconds - Math.Clamp(enqueuedAt, 0, nowMilliseconds));
    }
}
