using Emitter.Connection;

namespace Emitter.Dispatch;

/// <summary>How a mailbox is bounded, and what its drops and failures are reported as.</summary>
/// <param name="Channel">Null for the client's own events.</param>
/// <param name="MaxBytes">The bound.</param>
/// <param name="Weigh">What an item counts for against it.</param>
/// <param name="Throttle">If set, a full mailbox pauses this instead of dropping.</param>
internal readonly record struct MailboxSettings<T>(
    string? Channel, long MaxBytes, Func<T, int> Weigh, ReadThrottle? Throttle = null);
