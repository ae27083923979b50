namespace Emitter.Outbox;

/// <summary>
/// What an enqueue does when the outbox is at <see cref="OutboxOptions.MaxBytes"/> and no expired message can make
/// room.
/// </summary>
public enum OutboxOverflow
{
    /// <summary>Fail with the kind <see cref="EmitterErrorKind.QueueFull"/>.</summary>
    Refuse,

    /// <summary>
    /// Drop the oldest pending messages, but never set-aside ones. They are counted, and reported once until the outbox
    /// has drained.
    /// </summary>
    DropOldest,
}
