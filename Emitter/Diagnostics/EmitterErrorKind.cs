namespace Emitter;

/// <summary>The cause of an <see cref="EmitterException"/>.</summary>
public enum EmitterErrorKind
{
    /// <summary>The broker refused the operation; see <see cref="EmitterException.Status"/>.</summary>
    Refused,

    /// <summary>No answer came in time.</summary>
    Timeout,

    /// <summary>The client is not connected and is not trying to be.</summary>
    NotConnected,

    /// <summary>A connection could not be made.</summary>
    ConnectionFailed,

    /// <summary>The connection broke or froze.</summary>
    ConnectionLost,

    /// <summary>The send queue had no room in time. Nothing was sent.</summary>
    QueueFull,

    /// <summary>The broker acknowledged a request without replying, as it does when the reply is over 64 KiB.</summary>
    ReplyDropped,

    /// <summary>The peer sent something that an Emitter broker does not send.</summary>
    Protocol,

    /// <summary>A key or username provider threw, timed out or returned something unusable.</summary>
    ProviderFailed,

    /// <summary>One of the application's handlers threw.</summary>
    HandlerFailed,

    /// <summary>A payload did not parse as the type asked for.</summary>
    InvalidPayload,

    /// <summary>Messages were discarded: a queue overflowed, or the client stopped before it could send them.</summary>
    MessagesDropped,

    /// <summary>History, a catch-up or presence could not be delivered whole.</summary>
    Incomplete,

    /// <summary>The client that answered a request reported an error.</summary>
    ResponderFailed,

    /// <summary>A local store, such as the outbox's file, could not be read or written.</summary>
    Storage,

    /// <summary>
    /// The broker kept closing the connection on this call's packet, which is most likely over its size limit.
    /// </summary>
    PacketTooLarge,
}
