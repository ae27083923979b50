using System.Net;
using System.Net.Security;
using System.Net.Sockets;
using System.Net.WebSockets;
using System.Security.Cryptography.X509Certificates;

namespace Emitter.Transport;

/// <summary>One attempt to open a transport to an endpoint, and the explanation if it fails.</summary>
/// <remarks>
/// MQTTnet's channels are not used. They take an empty WebSocket frame for the end of the stream and hide the socket,
/// so they can neither reset it nor tell its progress, and they cannot race addresses or send a certificate chain.
/// </remarks>
internal sealed class Connector(Endpoint endpoint, TransportSettings settings)
{
    private string? _certificateFault;
    private TcpStream? _tcp;

    public async Task<ITransport> ConnectAsync(CancellationToken cancellationToken)
    {
        try
        {
            return endpoint.IsWebSocket
                ? await OpenWebSocketAsync(cancellationToken).ConfigureAwait(false)
                : await OpenStreamAsync(cancellationToken).ConfigureAwait(false);
        }
        catch
        {
            _tcp?.Abort();
            throw;
        }
    }

    /// <param name="error">What the attempt ended with.</param>
    /// <param name="wasOpen">Whether the channel had connected, and the failure came in the MQTT handshake.</param>
    public string Explain(Exception error, bool wasOpen)
    {
        Exception root = error.GetBaseException();
        string fault = error is OperationCanceledException
            ? $"there was no answer within {settings.ConnectTimeout.Describe()}"
            : root.Message.TrimEnd('.');
        return (_certificateFault, (root as SocketException)?.SocketErrorCode) switch
        {
            ({ } certificate, _) => certificate,
            (_, SocketError.ConnectionRefused) => "the connection was refused. Is the broker running, and on this port?",
            (_, SocketError.HostNotFound or SocketError.NoData or SocketError.TryAgain) => "the host name could not be resolved.",
            (_, SocketError.HostUnreachable or SocketError.NetworkUnreachable) => "the host cannot be reached.",
            _ => $"{fault}. {Advice(error, wasOpen)}",
        };
    }

    private string Advice(Exception error, bool wasOpen)
    {
        string plain = endpoint.IsWebSocket ? "ws://" : "mqtt://";
        string secure = endpoint.IsWebSocket ? "wss://" : "mqtts://";
        if (error is WebSocketException { WebSocketErrorCode: WebSocketError.NotAWebSocket })
            return "The server refused the WebSocket upgrade: check the path, the headers and the proxy.";
        if (!endpoint.IsSecure)
            return $"If the port expects TLS, use {secure}; otherwise check that an Emitter broker listens there.";
        return wasOpen
            ? "TLS was set up, but no broker answered: the server may want a client certificate, or another one."
            : $"If the port does not speak TLS, use {plain}; if it does, the server may want a client certificate.";
    }

    private async Task<ITransport> OpenStreamAsync(CancellationToken cancellationToken)
    {
        _tcp = await TcpDialer.ConnectAsync(endpoint.Host, endpoint.Port, cancellationToken).ConfigureAwait(false);
        if (!endpoint.IsSecure)
            return new StreamTransport(_tcp, null);
        var tls = new SslStream(_tcp);
        await tls.AuthenticateAsClientAsync(Tls(), cancellationToken).ConfigureAwait(false);
        return new StreamTransport(_tcp, tls);
    }

    private async Task<ITransport> OpenWebSocketAsync(CancellationToken cancellationToken)
    {
        var webSocket = new ClientWebSocket();
        webSocket.Options.AddSubProtocol("mqtt");
        webSocket.Options.KeepAliveInterval = TimeSpan.Zero;
        foreach ((string name, string value) in settings.WebSocket?.Headers ?? new Dictionary<string, string>())
            webSocket.Options.SetRequestHeader(name, value);
        using var invoker = new HttpMessageInvoker(new SocketsHttpHandler
        {
            SslOptions = Tls(),
            Proxy = Proxy(settings.WebSocket?.Proxy),
            ConnectCallback = async (context, _) =>
            {
                DnsEndPoint target = context.DnsEndPoint;
                _tcp = await TcpDialer.ConnectAsync(target.Host, target.Port, cancellationToken).ConfigureAwait(false);
                return _tcp;
            },
        });
        await webSocket.ConnectAsync(new Uri(endpoint.WebSocketUrl), invoker, cancellationToken).ConfigureAwait(false);
        return new WebSocketTransport(webSocket, _tcp);
    }

    private SslClientAuthenticationOptions Tls() => new()
    {
        TargetHost = endpoint.Host,
        RemoteCertificateValidationCallback = IsTrusted,
        ClientCertificates = settings.Tls?.ClientCertificate is { } certificate ? [certificate] : null,
    };

    private bool IsTrusted(object sender, X509Certificate? offered, X509Chain? chain, SslPolicyErrors errors)
    {
        if (settings.Tls?.CertificateAuthority is { } authority && offered is X509Certificate2 leaf && chain is not null)
        {
            chain.ChainPolicy.TrustMode = X509ChainTrustMode.CustomRootTrust;
            chain.ChainPolicy.CustomTrustStore.Add(authority);
            errors = chain.Build(leaf)
                ? errors & ~SslPolicyErrors.RemoteCertificateChainErrors
                : errors | SslPolicyErrors.RemoteCertificateChainErrors;
        }

        _certificateFault = errors switch
        {
            SslPolicyErrors.None => null,
            SslPolicyErrors.RemoteCertificateNameMismatch => $"its TLS certificate is not for the name '{endpoint.Host}'.",
            _ => $"its TLS certificate is not trusted ({string.Join(", ", chain?.ChainStatus.Select(status => status.Status) ?? [])}). "
                + "For a private authority, set Tls.CertificateAuthority.",
        };
        return _certificateFault is null;
    }

    private static WebProxy? Proxy(Uri? proxy)
    {
        if (proxy is null)
            return null;
        string[] credentials = [.. proxy.UserInfo.Split(':', 2).Select(Uri.UnescapeDataString)];
        return new WebProxy(proxy.GetComponents(UriComponents.SchemeAndServer, UriFormat.UriEscaped))
        {
            Credentials = new NetworkCredential(credentials[0], credentials.ElementAtOrDefault(1)),
        };
    }
}
