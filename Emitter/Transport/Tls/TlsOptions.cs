using System.Security.Cryptography.X509Certificates;

namespace Emitter;

/// <summary>
/// Certificates for <c>mqtts://</c> and <c>wss://</c>. The broker's certificate and name are always checked.
/// </summary>
public sealed record TlsOptions
{
    /// <summary>
    /// A private authority, or the broker's self-signed certificate, to trust in place of the system's roots.
    /// </summary>
    public X509Certificate2? CertificateAuthority { get; init; }

    /// <summary>
    /// Several authorities to trust in place of the system's roots, along with <see cref="CertificateAuthority"/>.
    /// <see cref="X509Certificate2Collection.ImportFromPemFile"/> reads a file of them, intermediates included.
    /// </summary>
    public X509Certificate2Collection? CertificateAuthorities { get; init; }

    /// <summary>
    /// The name to ask the server for and to expect in its certificate, when that is not the endpoint's host. Over
    /// <c>wss://</c> it is also the <c>Host</c> header.
    /// </summary>
    public string? ServerName { get; init; }

    /// <summary>The certificate, with its private key, to present when the server asks for one.</summary>
    public X509Certificate2? ClientCertificate { get; init; }

    /// <summary>A certificate with its intermediates, in place of <see cref="ClientCertificate"/>.</summary>
    public ClientIdentity? ClientIdentity { get; init; }

    /// <summary>
    /// Asked before each attempt to connect, in place of <see cref="ClientIdentity"/>, so that a renewed certificate
    /// is used. Null presents none. The client does not dispose the certificates.
    /// </summary>
    public Func<CancellationToken, ValueTask<ClientIdentity?>>? ClientIdentityProvider { get; init; }
}
