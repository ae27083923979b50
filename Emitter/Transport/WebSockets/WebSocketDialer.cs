using System.Net;
using System.Net.WebSockets;

namespace Emitter.Transport;

/// <summary>Opens one WebSocket, through a proxy if there is one, and notes in the attempt how far it got.</summary>
internal sealed class WebSocketDialer(Endpoint endpoint, TransportSettings settings, ConnectAttempt attempt)
{
    public async Task<ITransport> OpenAsync(CancellationToken cancellationToken)
    {
        Uri url = await UpgradeRequest.CreateUrlAsync(endpoint, settings, cancellationToken).ConfigureAwait(false);
        var webSocket = new ClientWebSocket();
        try
        {
            webSocket.Options.AddSubProtocol("mqtt");

            // A browser does the rest itself, and throws if any other option is set.
            if (OperatingSystem.IsBrowser())
                await webSocket.ConnectAsync(url, cancellationToken).ConfigureAwait(false);
            else
                await UpgradeAsync(webSocket, url, cancellationToken).ConfigureAwait(false);
            return new WebSocketTransport(webSocket, attempt.Tcp);
        }
        catch
        {
            webSocket.Dispose();
            throw;
        }
    }

    private async Task UpgradeAsync(ClientWebSocket webSocket, Uri url, CancellationToken cancellationToken)
    {
        ClientWebSocketOptions options = webSocket.Options;
        options.KeepAliveInterval = TimeSpan.Zero;
        options.CollectHttpResponseDetails = true;
        await UpgradeRequest.SetHeadersAsync(options, endpoint, settings, cancellationToken).ConfigureAwait(false);

        using var invoker = new HttpMessageInvoker(CreateHandler(cancellationToken));
        try
        {
            await webSocket.ConnectAsync(url, invoker, cancellationToken).ConfigureAwait(false);
        }
        catch (WebSocketException error) when (
            error.InnerException is HttpRequestException { HttpRequestError: HttpRequestError.ProxyTunnelError } tunnel)
        {
            // The original may quote the system proxy's address with its password.
            attempt.ProxyStatus = StatusOf(tunnel);
            throw new HttpRequestException(tunnel.HttpRequestError, "The proxy did not open a tunnel.");
        }
        catch (WebSocketException) when (webSocket.HttpStatusCode is not (0 or HttpStatusCode.SwitchingProtocols))
        {
            attempt.UpgradeStatus = webSocket.HttpStatusCode;
            throw;
        }
    }

    private SocketsHttpHandler CreateHandler(CancellationToken cancellationToken)
    {
        var handler = new SocketsHttpHandler
        {
            UseCookies = false,

            // The handler's own token lets a dial go on after its request has been given up.
            ConnectCallback = (context, _) => DialAsync(context, cancellationToken),
        };
        if (attempt.Tls is { } tls)
            handler.SslOptions = tls.CreateSslOptions(endpoint.Host);
        if (settings.WebSocket?.Proxy is { } proxy)
            handler.Proxy = CreateProxy(proxy);
        return handler;
    }

    // Called again after a redirect, or a proxy's request for credentials. The last socket carries the WebSocket.
    private async ValueTask<Stream> DialAsync(SocketsHttpConnectionContext context, CancellationToken cancellationToken)
    {
        DnsEndPoint target = context.DnsEndPoint;
        attempt.Proxy = IsProxy(target, context.InitialRequestMessage) ? $"{target.Host}:{target.Port}" : null;
        return await attempt.DialAsync(target.Host, target.Port, cancellationToken).ConfigureAwait(false);
    }

    // An HTTP proxy is asked for a tunnel. A SOCKS proxy shows only in that it is not the host of the URL.
    private static bool IsProxy(DnsEndPoint target, HttpRequestMessage request) =>
        request.Method == HttpMethod.Connect
        || target.Port != request.RequestUri!.Port
        || target.Host.Trim('[', ']') != request.RequestUri.IdnHost;

    private static WebProxy CreateProxy(Uri address)
    {
        var proxy = new WebProxy(address.GetComponents(UriComponents.SchemeAndServer, UriFormat.UriEscaped));
        if (address.UserInfo.Length > 0)
        {
            string[] credentials = [.. address.UserInfo.Split(':', 2).Select(Uri.UnescapeDataString)];
            proxy.Credentials = new NetworkCredential(credentials[0], credentials.ElementAtOrDefault(1));
        }
        return proxy;
    }

    // .NET 8 gives the status only in the message.
    private static HttpStatusCode? StatusOf(HttpRequestException tunnel)
    {
        if (tunnel.StatusCode is not null)
            return tunnel.StatusCode;
        string? quoted = tunnel.Message.Split('\'').LastOrDefault(part => part.Length == 3 && part.All(char.IsDigit));
        return Enum.TryParse(quoted, out HttpStatusCode status) ? status : null;
    }
}
