using System.Security.Cryptography.X509Certificates;

namespace Emitter;

/// <summary>Certificates for <c>mqtts://</c> and <c>wss://</c>. The broker's certificate and name are always checked.</summary>
public sealed record TlsOptions
{
    /// <summary>A private authority, or the broker's self-signed certificate, to trust in place of the system's roots.</summary>
    public X509Certificate2? CertificateAuthority { get; init; }

    /// <summary>The certificate, with its private key, to present when the server asks for one.</summary>
    public X509Certificate2? ClientCertificate { get; init; }
}
