using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace Emitter;

/// <summary>A client certificate with its private key, and the intermediates that lead to its authority.</summary>
public sealed class ClientIdentity
{
    /// <summary>Creates an identity from certificates that are already loaded.</summary>
    /// <exception cref="ArgumentException">The certificate has no private key.</exception>
    public ClientIdentity(X509Certificate2 certificate, IEnumerable<X509Certificate2>? intermediates = null)
    {
        ArgumentNullException.ThrowIfNull(certificate);
        if (!certificate.HasPrivateKey)
            throw new ArgumentException("The client certificate has no private key.", nameof(certificate));
        Certificate = certificate;
        Intermediates = [.. intermediates ?? []];
        if (Intermediates.Any(intermediate => intermediate is null))
            throw new ArgumentException("One of the intermediates is null.", nameof(intermediates));
    }

    /// <summary>The client's own certificate.</summary>
    public X509Certificate2 Certificate { get; }

    /// <summary>The certificates that are sent along with it.</summary>
    public IReadOnlyList<X509Certificate2> Intermediates { get; }

    /// <summary>Reads PEM files.</summary>
    /// <param name="certificatePath">The client's certificate, followed by its intermediates.</param>
    /// <param name="keyPath">The private key, unless it is in the first file.</param>
    /// <param name="password">The key's password, if it is encrypted.</param>
    /// <exception cref="IOException">A file cannot be read.</exception>
    /// <exception cref="CryptographicException">There is no certificate, or no key that fits it.</exception>
    public static ClientIdentity FromPemFile(string certificatePath, string? keyPath = null, string? password = null)
    {
        ArgumentException.ThrowIfNullOrEmpty(certificatePath);
        string certificatePem = File.ReadAllText(certificatePath);
        string keyPem = keyPath is null ? certificatePem : File.ReadAllText(keyPath);
        X509Certificate2Collection chain = [];
        chain.ImportFromPem(certificatePem);
        if (chain.Count == 0)
            throw new CryptographicException($"'{certificatePath}' holds no PEM certificate.");

        X509Certificate2 certificate;
        try
        {
            certificate = password is null
                ? X509Certificate2.CreateFromPem(certificatePem, keyPem)
                : X509Certificate2.CreateFromEncryptedPem(certificatePem, keyPem, password);
        }
        catch (Exception error) when (error is CryptographicException or ArgumentException)
        {
            string fault = DescribeKeyFault(keyPem, password, certificatePath);
            throw new CryptographicException($"'{keyPath ?? certificatePath}' {fault}.", error);
        }
        return new ClientIdentity(MakeUsableForTls(certificate), chain.Skip(1));
    }

    /// <summary>Reads a PFX (PKCS #12) file that holds the certificate, its key and any intermediates.</summary>
    /// <exception cref="IOException">The file cannot be read.</exception>
    /// <exception cref="CryptographicException">The password is wrong, or there is no private key.</exception>
    public static ClientIdentity FromPfxFile(string path, string? password = null)
    {
        ArgumentException.ThrowIfNullOrEmpty(path);
        X509Certificate2Collection all;
        try
        {
            all = LoadPfx(File.ReadAllBytes(path), password);
        }
        catch (CryptographicException error)
        {
            throw new CryptographicException($"'{path}' is not a PFX file, or its password is wrong.", error);
        }

        // Some tools export the authorities' keys too.
        X509Certificate2 certificate = all.Where(each => each.HasPrivateKey).MinBy(IsAuthority)
            ?? throw new CryptographicException($"'{path}' holds no certificate with a private key.");
        return new ClientIdentity(certificate, all.Where(each => !ReferenceEquals(each, certificate)));
    }

    private static string DescribeKeyFault(string keyPem, string? password, string certificatePath)
    {
        if (!keyPem.Contains("PRIVATE KEY-----", StringComparison.Ordinal))
            return "holds no PEM private key";
        if (keyPem.Contains("Proc-Type: 4,ENCRYPTED", StringComparison.Ordinal))
            return "holds a key in OpenSSL's old encryption; convert it with 'openssl pkcs8 -topk8'";

        bool isEncrypted = keyPem.Contains("ENCRYPTED PRIVATE KEY-----", StringComparison.Ordinal);
        string mismatch = $"does not fit the first certificate in '{certificatePath}'";
        return (isEncrypted, password) switch
        {
            (true, null) => "holds an encrypted key, and no password was given",
            (true, _) => $"has another password, or its key {mismatch}",
            (false, null) => $"holds a key that {mismatch}",
            (false, _) => "holds a key that is not encrypted, but a password was given",
        };
    }

    // Windows cannot use a key for TLS that exists only in memory.
    private static X509Certificate2 MakeUsableForTls(X509Certificate2 certificate)
    {
        if (!OperatingSystem.IsWindows())
            return certificate;
        using (certificate)
            return LoadPfx(certificate.Export(X509ContentType.Pkcs12), password: null)[0];
    }

    private static X509Certificate2Collection LoadPfx(byte[] bytes, string? password)
    {
#if NET9_0_OR_GREATER
        return X509CertificateLoader.LoadPkcs12Collection(bytes, password);
#else
        X509Certificate2Collection all = [];
        all.Import(bytes, password);
        return all;
#endif
    }

    private static bool IsAuthority(X509Certificate2 certificate) =>
        certificate.Extensions.OfType<X509BasicConstraintsExtension>().Any(limits => limits.CertificateAuthority);
}
