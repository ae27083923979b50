using Microsoft.Extensions.Logging;

namespace Emitter.Dispatch;

internal static partial class DispatchLog
{
    [LoggerMessage(30, LogLevel.Warning,
        "The subscription on '{Channel}' ended, and {Count} received messages were discarded. "
        + "DrainAsync finishes them first, if it is given the time")]
    public static partial void Discarded(this ILogger logger, string? channel, int count);

    [LoggerMessage(31, LogLevel.Warning,
        "The subscription on '{Channel}' ended while {Count} calls of its handler were still running. "
        + "They did not stop for their token, and are no longer waited for")]
    public static partial void Abandoned(this ILogger logger, string? channel, int count);
}
