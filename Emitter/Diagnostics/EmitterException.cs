namespace Emitter;

/// <summary>
/// Any failure that is not a bad argument. The message names the operation, the channel and the likely cause,
/// never a key.
/// </summary>
public class EmitterException : Exception
{
    /// <summary>Creates an exception of the given kind.</summary>
    public EmitterException(EmitterErrorKind kind, string message, Exception? innerException = null)
        : base(message, innerException)
    {
        Kind = kind;
    }

    /// <summary>What went wrong.</summary>
    public EmitterErrorKind Kind { get; }

    /// <summary>The status that the broker answered with, such as 401, or 0 if it gave none.</summary>
    public int Status { get; init; }

    /// <summary>The channel concerned, if there is one.</summary>
    public string? Channel { get; init; }

    /// <summary>Whether the broker may have acted on the call, so that a repeat could duplicate a message.</summary>
    public bool MayHaveBeenSent { get; init; }

    /// <summary>Whether the same call may succeed later without any change.</summary>
    public virtual bool IsTransient => Status >= 500 || Kind
        is EmitterErrorKind.Timeout
        or EmitterErrorKind.ConnectionFailed
        or EmitterErrorKind.ConnectionLost
        or EmitterErrorKind.QueueFull
        or EmitterErrorKind.ProviderFailed;

    internal bool IsUnauthorized => Status == 401;

    internal bool IsUnknownRequest => Status == 404;
}
