using System.Net;
using System.Net.Security;
using System.Net.Sockets;
using System.Net.WebSockets;
using System.Security.Authentication;
using System.Security.Cryptography.X509Certificates;
using MQTTnet;
using MQTTnet.Channel;
using MQTTnet.Implementations;

namespace Emitter.Transport;

/// <summary>Sets up one of MQTTnet's channels for an endpoint, and explains why it would not connect.</summary>
internal sealed class ChannelFactory(Endpoint endpoint, TransportSettings settings)
{
    // MQTTnet's default of 8 KiB throttles batched writes a hundredfold.
    private const int SocketBufferBytes = 512 * 1024;

    private string? _certificateFault;

    public IMqttChannel CreateChannel() => endpoint.IsWebSocket
        ? new MqttWebSocketChannel(new MqttClientWebSocketOptions
        {
            Uri = endpoint.WebSocketUrl,
            TlsOptions = Tls(),
            RequestHeaders = settings.WebSocket?.Headers?.ToDictionary(),
            ProxyOptions = Proxy(settings.WebSocket?.Proxy),
            KeepAliveInterval = TimeSpan.Zero,
        })
        : new MqttTcpChannel(new MqttClientOptions
        {
            ChannelOptions = new MqttClientTcpOptions
            {
                RemoteEndpoint = new DnsEndPoint(endpoint.Host, endpoint.Port),
                TlsOptions = Tls(),
                BufferSize = SocketBufferBytes,

                // MQTTnet's default resets the connection on close, discarding what was just written.
                LingerState = new LingerOption(false, 0),
            },
        });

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

    private MqttClientTlsOptions Tls() => new()
    {
        UseTls = endpoint.IsSecure,
        SslProtocol = SslProtocols.None,
        RevocationMode = X509RevocationMode.NoCheck,
        CertificateValidationHandler = IsTrusted,
        ClientCertificatesProvider = settings.Tls?.ClientCertificate is { } certificate
            ? new DefaultMqttCertificatesProvider(new X509Certificate2Collection(certificate))
            : null,
    };

    // MQTTnet's own trust chain setting is ignored for WebSockets, so one check serves both transports.
    private bool IsTrusted(MqttClientCertificateValidationEventArgs offered)
    {
        SslPolicyErrors errors = offered.SslPolicyErrors;
        if (settings.Tls?.CertificateAuthority is { } authority && offered is { Certificate: X509Certificate2 leaf, Chain: { } chain })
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
            _ => $"its TLS certificate is not trusted ({string.Join(", ", offered.Chain?.ChainStatus.Select(status => status.Status) ?? [])}). "
                + "For a private authority, set Tls.CertificateAuthority.",
        };
        return _certificateFault is null;
    }

    private static MqttClientWebSocketProxyOptions? Proxy(Uri? proxy)
    {
        if (proxy is null)
            return null;
        string[] credentials = [.. proxy.UserInfo.Split(':', 2).Select(Uri.UnescapeDataString)];
        return new()
        {
            Address = proxy.GetComponents(UriComponents.SchemeAndServer, UriFormat.UriEscaped),
            Username = credentials[0],
            Password = credentials.ElementAtOrDefault(1),
        };
    }
}
