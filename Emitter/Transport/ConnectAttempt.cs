using System.Net;

namespace Emitter.Transport;

/// <summary>How far one attempt to connect has got, which is what a failure is explained from.</summary>
internal sealed class ConnectAttempt(Endpoint endpoint)
{
    /// <summary>The latest socket, or null while none is connected.</summary>
    public TcpStream? Tcp { get; private set; }

    /// <summary>Null for an endpoint without TLS, and in a browser.</summary>
    public TlsAttempt? Tls { get; set; }

    /// <summary>The host and port of the proxy that was dialed in place of the endpoint.</summary>
    public string? Proxy { get; set; }

    /// <summary>The status with which the proxy refused a tunnel.</summary>
    public HttpStatusCode? ProxyStatus { get; set; }

    /// <summary>The status with which the server refused the WebSocket upgrade.</summary>
    public HttpStatusCode? UpgradeStatus { get; set; }

    /// <summary>Whether the transport opened, so that a failure came in the MQTT handshake.</summary>
    public bool WasOpen { get; set; }

    public async Task<TcpStream> DialAsync(string host, int port, CancellationToken cancellationToken)
    {
        Tcp = null;
        IPAddress[] addresses = await TcpDialer.ResolveAsync(host, cancellationToken).ConfigureAwait(false);
        IEnumerable<IPAddress> inOrder = endpoint.InDialOrder(addresses);
        Tcp = await TcpDialer.ConnectAsync(inOrder, port, cancellationToken).ConfigureAwait(false);
        return Tcp;
    }
}
