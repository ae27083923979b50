using System.Net;
using System.Net.Sockets;
using System.Security.Authentication;

namespace Emitter.Transport;

/// <summary>Names the cause of a failed attempt, from how far it got.</summary>
internal sealed class ConnectFailure(Endpoint endpoint, TransportSettings settings, ConnectAttempt attempt)
{
    private string PlainScheme => endpoint.IsWebSocket ? "ws://" : "mqtt://";

    private string SecureScheme => endpoint.IsWebSocket ? "wss://" : "mqtts://";

    public EmitterException ToException(Exception error)
    {
        string message = $"Could not connect to {endpoint}: {FindCause(error)}";
        if (!endpoint.IsWebSocket && settings.WebSocket?.Proxy is not null)
            message += " WebSocket.Proxy was not used: it applies only to ws:// and wss://.";

        // Many servers refuse a client certificate by hanging up, which must not pass for an ordinary outage.
        Exception root = error.GetBaseException();
        bool isHangUp = root is IOException or SocketException;
        if (isHangUp && attempt.Tls is { HasSeenServer: true, ClientFault: not null })
            error = new AuthenticationException(root.Message);
        return new EmitterException(EmitterErrorKind.ConnectionFailed, message, error);
    }

    private string FindCause(Exception error)
    {
        if (OperatingSystem.IsBrowser())
            return ExplainInBrowser(error);
        if (attempt.Tcp is null)
            return attempt.Proxy is null ? ExplainUnreachedHost(error) : ExplainUnreachedProxy(error);
        if (attempt.Tls?.ServerFault is { } serverFault)
            return serverFault;
        if (attempt.ProxyStatus is { } proxyStatus)
            return $"the proxy {attempt.Proxy} answered {Describe(proxyStatus)}. {AdviseOnProxy(proxyStatus)}";
        if (attempt.UpgradeStatus is { } status)
            return $"the server refused the WebSocket upgrade with {Describe(status)}. {AdviseOnUpgrade(status)}";
        if (attempt.WasOpen && error is InvalidDataException && !endpoint.IsWebSocket)
            return $"{Describe(error)}. {AdviseOnOtherProtocol()}";
        return $"{Describe(error)}. {AdviseOnBreak()}";
    }

    private string ExplainInBrowser(Exception error) => attempt.WasOpen || error is OperationCanceledException
        ? $"{Describe(error)}. Check that an Emitter broker listens there."
        : "the browser could not open the WebSocket, and says why only in its console. The broker may be down, "
            + "its certificate untrusted, or the upgrade refused. A page from https:// can use only wss://.";

    private string ExplainUnreachedHost(Exception error) => SocketErrorOf(error) switch
    {
        SocketError.ConnectionRefused => $"{Describe(error)}. Is the broker running, and on this port?",
        _ when error is OperationCanceledException =>
            $"{Describe(error)}. The host may be down, or a firewall may be dropping the connection.",
        _ => $"{Describe(error)}.",
    };

    private string ExplainUnreachedProxy(Exception error)
    {
        string source = settings.WebSocket?.Proxy is null
            ? "It is the system's proxy: check HTTP_PROXY, HTTPS_PROXY and NO_PROXY."
            : "Check WebSocket.Proxy.";
        return $"the proxy {attempt.Proxy} could not be reached: {Describe(error)}. {source}";
    }

    private static string AdviseOnProxy(HttpStatusCode status) => status switch
    {
        HttpStatusCode.ProxyAuthenticationRequired =>
            "It wants a user name and password, or other ones: set WebSocket.Proxy to http://user:password@host:port.",
        >= HttpStatusCode.InternalServerError => "It could not reach the broker.",
        _ => "It does not allow a tunnel to this host and port.",
    };

    private string AdviseOnUpgrade(HttpStatusCode status)
    {
        const string CheckCredentials = "Check the credentials in the headers and the URL.";
        const string CheckPath = "Check the path, and that the gateway passes on the Upgrade and Connection headers.";
        string? clientFault = attempt.Tls?.ClientFault;
        return (int)status switch
        {
            401 => CheckCredentials,
            403 => $"{CheckCredentials} {clientFault}".TrimEnd(),

            // nginx answers these after a TLS handshake in which it did not accept the client.
            400 or 495 or 496 when clientFault is not null => clientFault,
            400 or 497 when !endpoint.IsSecure => $"If the port expects TLS, use {SecureScheme}. {CheckPath}",
            407 => AdviseOnProxy(status),
            429 => "It limits how often a client may connect.",
            >= 500 => "The gateway is up, but the broker behind it may not be.",
            _ => CheckPath,
        };
    }

    private string AdviseOnOtherProtocol() => endpoint.IsSecure
        ? "If a web server is in front of the broker, use wss://."
        : "If a web server is in front of the broker, use ws://. If the port expects TLS, use mqtts:// or wss://.";

    private string AdviseOnBreak()
    {
        if (attempt.Tls is { HasSeenServer: true } tls)
        {
            const string NoBroker = "The port speaks TLS, but no broker answered: check that one runs behind it.";
            return tls.ClientFault is null ? NoBroker : $"{NoBroker} {tls.ClientFault}";
        }

        string advice = endpoint.IsSecure
            ? $"If the port does not speak TLS, use {PlainScheme}; if it does, check the server name that it expects."
            : $"If the port expects TLS, use {SecureScheme}; otherwise check that an Emitter broker listens there.";
        if (attempt.Tls?.ClientFault is { } clientFault)
            advice = $"{advice} {clientFault}";
        bool mayBeProxy = attempt.Proxy is not null && !attempt.WasOpen;
        return mayBeProxy ? $"The proxy {attempt.Proxy} may be at fault. {advice}" : advice;
    }

    private string Describe(Exception error) => SocketErrorOf(error) switch
    {
        _ when error is OperationCanceledException =>
            $"there was no answer within {settings.ConnectTimeout.Describe()}",
        SocketError.ConnectionRefused => "the connection was refused",
        SocketError.HostNotFound or SocketError.NoData or SocketError.TryAgain => "the host name could not be resolved",
        SocketError.HostUnreachable or SocketError.NetworkUnreachable => "the host cannot be reached",
        _ => error.GetBaseException().Message.TrimEnd('.'),
    };

    private static string Describe(HttpStatusCode status) =>
        Enum.IsDefined(status) ? $"HTTP {(int)status} ({status})" : $"HTTP {(int)status}";

    private static SocketError? SocketErrorOf(Exception error) =>
        (error.GetBaseException() as SocketException)?.SocketErrorCode;
}
