using System.Net.Security;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace Emitter.Tests.Transports;

/// <summary>A root, an intermediate under it, and certificates from that.</summary>
internal sealed class Pki
{
    private static readonly DateTimeOffset Now = DateTimeOffset.UtcNow;

    public Pki()
    {
        Root = Create($"Root {Guid.NewGuid():N}", issuer: null, isAuthority: true, -30, 30);
        Intermediate = Create($"Intermediate {Guid.NewGuid():N}", Root, isAuthority: true, -20, 20);
    }

    public X509Certificate2 Root { get; }

    public X509Certificate2 Intermediate { get; }

    public TlsOptions Trusting => new() { CertificateAuthorities = [Root, Intermediate] };

    public X509Certificate2 Issue(string name, int fromDay = -1, int untilDay = 1) =>
        Create(name, Intermediate, isAuthority: false, fromDay, untilDay);

    public ClientIdentity Identity(string name, int fromDay = -1, int untilDay = 1) =>
        new(Issue(name, fromDay, untilDay), [Intermediate]);

    /// <summary>For a server that sends no intermediate, and knows only the root when it checks a client.</summary>
    public SslServerAuthenticationOptions Server(X509Certificate2 own = null, bool checksClient = false) => new()
    {
        ServerCertificateContext = SslStreamCertificateContext.Create(own ?? Issue("localhost"), null, offline: true),
        ClientCertificateRequired = checksClient,
        CertificateChainPolicy = new X509ChainPolicy
        {
            TrustMode = X509ChainTrustMode.CustomRootTrust,
            CustomTrustStore = { Root },
            RevocationMode = X509RevocationMode.NoCheck,
        },
    };

    private static X509Certificate2 Create(
        string name, X509Certificate2 issuer, bool isAuthority, int fromDay, int untilDay)
    {
        using var key = ECDsa.Create(ECCurve.NamedCurves.nistP256);
        var request = new CertificateRequest($"CN={name}", key, HashAlgorithmName.SHA256);
        request.CertificateExtensions.Add(new X509BasicConstraintsExtension(isAuthority, false, 0, true));
        if (!isAuthority)
        {
            var names = new SubjectAlternativeNameBuilder();
            names.AddDnsName(name);
            request.CertificateExtensions.Add(names.Build());
        }
        if (issuer is null)
            return request.CreateSelfSigned(Now.AddDays(fromDay), Now.AddDays(untilDay));

        byte[] serial = RandomNumberGenerator.GetBytes(8);
        using X509Certificate2 issued = request.Create(issuer, Now.AddDays(fromDay), Now.AddDays(untilDay), serial);
        using X509Certificate2 withKey = issued.CopyWithPrivateKey(key);

        // Windows cannot use an in-memory key for TLS until it has been through PKCS #12.
        return X509CertificateLoader.LoadPkcs12(
            withKey.Export(X509ContentType.Pkcs12), null, X509KeyStorageFlags.Exportable);
    }
}
