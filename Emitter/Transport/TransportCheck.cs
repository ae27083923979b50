using Microsoft.Extensions.Logging;

namespace Emitter.Transport;

/// <summary>Checks that the TLS and WebSocket options can be used with the endpoints.</summary>
internal static partial class TransportCheck
{
    /// <summary>What is wrong with them, or null.</summary>
    public static string? FindFault(IReadOnlyList<Endpoint> endpoints, TlsOptions? tls, WebSocketOptions? webSocket)
    {
        if (OperatingSystem.IsBrowser())
            return FindFaultInBrowser(endpoints, tls, webSocket);
        if (webSocket?.Proxy is { IsAbsoluteUri: false })
            return "WebSocket.Proxy must be an absolute address, such as 'http://proxy:3128'.";
        if (tls is null)
            return null;
        if (!endpoints.Any(endpoint => endpoint.IsSecure))
            return "Tls is set, but no endpoint begins with mqtts:// or wss://, so it would not be used.";
        if (tls.ServerName is not null && HasHostHeader(webSocket))
            return "Tls.ServerName is sent as the Host header, so WebSocket.Headers must not have one.";
        return FindFault(tls);
    }

    /// <summary>A warning and not an error, because one set of options may serve endpoints of both kinds.</summary>
    public static void WarnOfUnusedOptions(
        IReadOnlyList<Endpoint> endpoints, WebSocketOptions? webSocket, ILogger logger)
    {
        bool hasRequestOptions =
            webSocket is { Headers.Count: > 0 } or { HeadersProvider: not null } or { QueryProvider: not null };
        foreach (Endpoint endpoint in endpoints.Where(endpoint => !endpoint.IsWebSocket))
        {
            if (webSocket?.Proxy is not null)
                LogProxyUnused(logger, endpoint.Display);
            else if (hasRequestOptions)
                LogRequestOptionsUnused(logger, endpoint.Display);
        }
    }

    private static string? FindFault(TlsOptions tls)
    {
        object?[] identities = [tls.ClientCertificate, tls.ClientIdentity, tls.ClientIdentityProvider];
        if (identities.Count(identity => identity is not null) > 1)
            return "Set only one of Tls.ClientCertificate, Tls.ClientIdentity and Tls.ClientIdentityProvider.";
        if (tls.ClientCertificate is { HasPrivateKey: false })
            return "Tls.ClientCertificate has no private key.";
        if (tls.CertificateAuthorities is { Count: 0 })
            return "Tls.CertificateAuthorities is empty. If it was read from a file, that holds no PEM certificate.";
        if (tls.ServerName is not null && Uri.CheckHostName(tls.ServerName) == UriHostNameType.Unknown)
            return "Tls.ServerName must be a host name alone, such as 'broker.example.com'.";
        return null;
    }

    private static string? FindFaultInBrowser(
        IReadOnlyList<Endpoint> endpoints, TlsOptions? tls, WebSocketOptions? webSocket)
    {
        if (endpoints.FirstOrDefault(endpoint => !endpoint.IsWebSocket) is { } tcp)
            return $"A browser cannot open {tcp}. Use ws:// or wss://, which the broker serves on the same port.";
        if (tls is not null)
            return "Tls cannot be set in a browser, which checks and presents certificates itself.";
        if (webSocket?.Proxy is not null)
            return "WebSocket.Proxy cannot be set in a browser, which uses its own proxy settings.";
        if (webSocket is { Headers.Count: > 0 } or { HeadersProvider: not null })
            return "A browser cannot add headers to a WebSocket. Put a token in the URL with WebSocket.QueryProvider.";
        return null;
    }

    private static bool HasHostHeader(WebSocketOptions? webSocket) =>
        webSocket?.Headers?.Keys.Contains("Host", StringComparer.OrdinalIgnoreCase) == true;

    [LoggerMessage(40, LogLevel.Warning,
        "{Endpoint} is reached without the proxy: WebSocket.Proxy applies only to ws:// and wss://")]
    private static partial void LogProxyUnused(ILogger logger, string endpoint);

    [LoggerMessage(41, LogLevel.Warning,
        "{Endpoint} gets no headers or URL parameters: the WebSocket options apply only to ws:// and wss://")]
    private static partial void LogRequestOptionsUnused(ILogger logger, string endpoint);
}
