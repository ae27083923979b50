using System.Security.Cryptography.X509Certificates;
using Emitter.Tests.Broker.Support;

namespace Emitter.Tests.Support;

/// <summary>One private authority, and a certificate from it for localhost.</summary>
internal static class TestTls
{
    public static readonly X509Certificate2 Authority = Certificates.Authority("Test authority");
    public static readonly X509Certificate2 Localhost = Certificates.Issue(Authority, "localhost");
    public static readonly TlsOptions Trusting = new() { CertificateAuthority = Authority };
}
