using System.Net.Security;

namespace Emitter.Transport;

/// <summary>Makes one attempt to open a transport to an endpoint.</summary>
/// <remarks>
/// MQTTnet's channels are not used. They take an empty WebSocket frame for the end of the stream. They hide the socket,
/// so it can be neither reset nor asked for its progress. They cannot race addresses or send a certificate chain.
/// </remarks>
internal sealed class Connector(Endpoint endpoint, TransportSettings settings)
{
    private readonly ConnectAttempt _attempt = new(endpoint);

    public async Task<ITransport> ConnectAsync(CancellationToken cancellationToken)
    {
        if (endpoint.IsSecure && !OperatingSystem.IsBrowser())
            _attempt.Tls = await TlsAttempt.PrepareAsync(settings, cancellationToken).ConfigureAwait(false);
        try
        {
            Task<ITransport> opening = endpoint.IsWebSocket
                ? new WebSocketDialer(endpoint, settings, _attempt).OpenAsync(cancellationToken)
                : OpenStreamAsync(cancellationToken);
            ITransport transport = await opening.ConfigureAwait(false);
            _attempt.WasOpen = true;
            return transport;
        }
        catch
        {
            _attempt.Tcp?.Abort();
            throw;
        }
    }

    /// <summary>Ends the attempt as failed, and gives the error that names the cause.</summary>
    /// <param name="error">What <see cref="ConnectAsync"/>, or the MQTT handshake after it, ended with.</param>
    /// <param name="hasTimedOut">Whether the attempt's time had run out.</param>
    public EmitterException Fail(Exception error, bool hasTimedOut)
    {
        if (_attempt.Tcp is not null)
            endpoint.StartAtNextAddress();
        return new ConnectFailure(endpoint, settings, _attempt)
            .ToException(hasTimedOut ? new OperationCanceledException() : error);
    }

    private async Task<ITransport> OpenStreamAsync(CancellationToken cancellationToken)
    {
        TcpStream tcp = await _attempt.DialAsync(endpoint.Host, endpoint.Port, cancellationToken).ConfigureAwait(false);
        if (_attempt.Tls is null)
            return new StreamTransport(tcp, tls: null);

        var tls = new SslStream(tcp);
        try
        {
            SslClientAuthenticationOptions options = _attempt.Tls.CreateSslOptions(endpoint.Host);
            await tls.AuthenticateAsClientAsync(options, cancellationToken).ConfigureAwait(false);
            return new StreamTransport(tcp, tls);
        }
        catch
        {
            await tls.DisposeAsync().ConfigureAwait(false);
            throw;
        }
    }
}
