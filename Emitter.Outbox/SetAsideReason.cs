namespace Emitter.Outbox;

/// <summary>Why a message was set aside. The numbers are part of the file format.</summary>
public enum SetAsideReason
{
    /// <summary>
    /// The broker refused it both before and after it accepted another message with the same key. The key does not
    /// cover its channel.
    /// </summary>
    Refused = 1,

    /// <summary>
    /// It names a key that is not in <see cref="OutboxOptions.Keys"/>. It returns to its place when the outbox is
    /// opened with that key.
    /// </summary>
    UnknownKey = 2,

    /// <summary>
    /// This client cannot send it: it kept ending the connection, as one over the broker's packet limit does, or
    /// <see cref="EmitterOptions.MaxPacketSize"/> is lower than it was at enqueue.
    /// </summary>
    Unsendable = 3,

    /// <summary>What was read from the file does not match its checksum.</summary>
    Damaged = 4,
}
