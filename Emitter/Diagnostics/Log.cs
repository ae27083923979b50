using Microsoft.Extensions.Logging;

namespace Emitter.Diagnostics;

internal static partial class Log
{
    [LoggerMessage(1, LogLevel.Information, "Connected to {Endpoint}")]
    public static partial void Connected(this ILogger logger, string? endpoint);

    [LoggerMessage(
        2, LogLevel.Warning,
        "Lost the connection to {Endpoint}; up to {Unconfirmed} at-most-once messages may not have arrived")]
    public static partial void ConnectionLost(this ILogger logger, Exception cause, string? endpoint, long unconfirmed);

    [LoggerMessage(3, LogLevel.Warning, "Could not connect to {Endpoint}: {Reason}")]
    public static partial void ConnectFailed(this ILogger logger, Exception? cause, string endpoint, string reason);

    [LoggerMessage(4, LogLevel.Information, "Disconnected")]
    public static partial void Disconnected(this ILogger logger);

    [LoggerMessage(5, LogLevel.Error, "{Kind}: {Reason}")]
    public static partial void Failure(this ILogger logger, Exception error, EmitterErrorKind kind, string reason);

    [LoggerMessage(
        6, LogLevel.Error,
        "The synchronization context refused work; handlers and events wait for its next chance")]
    public static partial void ContextFailed(this ILogger logger, Exception error);

    [LoggerMessage(
        20, LogLevel.Warning,
        "A payload of {Bytes} bytes on '{Channel}' is too large to be read back: a history reply holds about 48 KiB "
        + "of payload. While it is stored, that channel's history and catch-up cannot be whole. Split the payload")]
    public static partial void TooLargeForHistory(this ILogger logger, int bytes, string channel);
}
