using System.Net;
using System.Net.Sockets;

namespace Emitter.Testing.Faults;

/// <summary>The loopback endpoint behind a proxy. Names are never resolved, so nothing can leave the machine.</summary>
internal sealed class ProxyTarget
{
    private readonly string _beforePort;
    private readonly string _afterPort;
    private readonly IPAddress[] _addresses;
    private readonly int _port;

    private ProxyTarget(Uri uri, bool hasScheme, IPAddress[] addresses)
    {
        // The host is kept where the proxy listens on it too, since a certificate may name it.
        string host = uri.Host is "localhost" or "[::1]" ? uri.Host : "127.0.0.1";
        _beforePort = hasScheme ? $"{uri.Scheme}://{host}" : host;
        _afterPort = uri.PathAndQuery == "/" && !uri.OriginalString.EndsWith('/') ? "" : uri.PathAndQuery;
        _addresses = addresses;
        _port = uri.Port;
    }

    public static ProxyTarget Parse(string targetEndpoint)
    {
        ArgumentNullException.ThrowIfNull(targetEndpoint);
        string text = targetEndpoint.Trim();
        bool hasScheme = text.Contains("://", StringComparison.Ordinal);
        if (!Uri.TryCreate(hasScheme ? text : $"mqtt://{text}", UriKind.Absolute, out Uri? uri) || uri.Port <= 0)
        {
            throw new ArgumentException(
                "The target must be an endpoint with a port, such as mqtt://127.0.0.1:8080.", nameof(targetEndpoint));
        }

        if (uri.Host == "localhost")
            return new ProxyTarget(uri, hasScheme, [IPAddress.Loopback, IPAddress.IPv6Loopback]);
        if (IPAddress.TryParse(uri.Host, out IPAddress? address) && IPAddress.IsLoopback(address))
            return new ProxyTarget(uri, hasScheme, [address]);
        throw new ArgumentException(
            $"FaultProxy forwards to loopback only (localhost, 127.0.0.1 or [::1]), not to '{uri.Host}'.",
            nameof(targetEndpoint));
    }

    public string EndpointAt(int port) => $"{_beforePort}:{port}{_afterPort}";

    public async Task<Socket> ConnectAsync(CancellationToken cancellationToken)
    {
        for (int i = 0; ; i++)
        {
            var socket = new Socket(_addresses[i].AddressFamily, SocketType.Stream, ProtocolType.Tcp)
            {
                NoDelay = true,
                ReceiveBufferSize = Bandwidth.ReceiveBufferSize,
            };
            try
            {
                await socket.ConnectAsync(_addresses[i], _port, cancellationToken).ConfigureAwait(false);
                return socket;
            }
            catch (Exception error)
            {
                socket.Dispose();
                if (error is not SocketException || i == _addresses.Length - 1)
                    throw;
            }
        }
    }
}
