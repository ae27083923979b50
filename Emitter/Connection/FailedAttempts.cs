using System.Net.Sockets;
using System.Net.WebSockets;
using Emitter.Diagnostics;
using Emitter.Transport;
using Microsoft.Extensions.Logging;

namespace Emitter.Connection;

/// <summary>Logs the failed attempts of one outage, with each cause's stack once, and says which are news.</summary>
internal sealed class FailedAttempts(ILogger logger)
{
    private const int MaxCausesLogged = 32;

    private readonly HashSet<string> _logged = [];

    // The cause that the application last heard of for each endpoint. None means that it is merely out of reach.
    private readonly Dictionary<Endpoint, string?> _told = [];

    /// <summary>
    /// Whether nobody answered, or the connection broke. That is what an outage is; any other cause, such as a
    /// gateway's refusal or an expired certificate, may need somebody to act.
    /// </summary>
    public static bool IsOutOfReach(EmitterException failure) => failure.GetBaseException() switch
    {
        _ when failure.Kind is not (EmitterErrorKind.ConnectionFailed or EmitterErrorKind.ConnectionLost) => false,
        SocketException socket => socket.SocketErrorCode is not (SocketError.HostNotFound or SocketError.NoData),
        WebSocketException webSocket => webSocket.WebSocketErrorCode == WebSocketError.ConnectionClosedPrematurely,
        EmitterException cause => cause.Kind == EmitterErrorKind.ConnectionLost,
        IOException or OperationCanceledException or ObjectDisposedException => true,
        _ => false,
    };

    /// <summary>Returns whether the cause differs from the one that the application knows for this endpoint.</summary>
    public bool Note(Endpoint endpoint, EmitterException failure)
    {
        bool isFirst = _logged.Count < MaxCausesLogged && _logged.Add(failure.Message);
        string reason = failure.Message.Replace($"Could not connect to {endpoint}", "", StringComparison.Ordinal);
        logger.ConnectFailed(isFirst ? failure : null, endpoint.Display, reason.TrimStart(':', '.', ' '));

        string? cause = IsOutOfReach(failure) ? null : failure.Message;
        bool isNews = cause != _told.GetValueOrDefault(endpoint);
        _told[endpoint] = cause;
        return isNews;
    }
}
