using System.Net.Security;
using System.Net.Sockets;
using System.Security.Authentication;
using System.Security.Cryptography.X509Certificates;

namespace Emitter.Testing.Net;

/// <summary>
/// Turns an accepted socket into a transport: TLS if configured, then MQTT or WebSocket by the first byte.
/// </summary>
internal sealed class Handshake(X509Certificate2? certificate, X509Certificate2? clientAuthority)
{
    private const byte TlsHandshakeRecord = 0x16;

    private readonly SslStreamCertificateContext? _identity =
        certificate is null ? null : SslStreamCertificateContext.Create(certificate, null, offline: true);

    /// <summary>Returns null after answering an HTTP request that opens no WebSocket.</summary>
    public async Task<ITransport?> RunAsync(Socket socket, CancellationToken cancellationToken)
    {
        socket.NoDelay = true;
        byte[] first = new byte[1];
        Stream stream = new NetworkStream(socket, ownsSocket: false);
        try
        {
            if (_identity is not null)
            {
                // SslStream may take plain MQTT for the start of a long record and wait for the rest.
                await socket.ReceiveAsync(first, SocketFlags.Peek, cancellationToken).ConfigureAwait(false);
                if (first[0] != TlsHandshakeRecord)
                    throw new AuthenticationException("The client does not speak TLS.");
                var tls = new SslStream(stream);
                stream = tls;
                await tls.AuthenticateAsServerAsync(TlsOptions(), cancellationToken).ConfigureAwait(false);
            }

            await stream.ReadExactlyAsync(first, cancellationToken).ConfigureAwait(false);
            if (first[0] != 'G')
                return new StreamTransport(stream, first[0]);
            if (await HttpGreeting.AnswerAsync(stream, cancellationToken).ConfigureAwait(false))
                return new WebSocketTransport(stream);
            await stream.DisposeAsync().ConfigureAwait(false);
            return null;
        }
        catch
        {
            await stream.DisposeAsync().ConfigureAwait(false);
            throw;
        }
    }

    private SslServerAuthenticationOptions TlsOptions() => new()
    {
        ServerCertificateContext = _identity,
        AllowTlsResume = false,
        ClientCertificateRequired = clientAuthority is not null,
        CertificateChainPolicy = clientAuthority is null ? null : new X509ChainPolicy
        {
            TrustMode = X509ChainTrustMode.CustomRootTrust,
            CustomTrustStore = { clientAuthority },
            RevocationMode = X509RevocationMode.NoCheck,
            DisableCertificateDownloads = true,
        },
    };
}
