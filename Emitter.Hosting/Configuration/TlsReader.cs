using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace Emitter.Hosting;

/// <summary>Maps settings that name certificate files to <see cref="TlsOptions"/>.</summary>
internal static class TlsReader
{
    private const string AuthorityFile = "CertificateAuthorityFile";
    private const string CertificateFile = "ClientCertificateFile";
    private const string KeyFile = "ClientKeyFile";
    private const string Password = "ClientCertificatePassword";

    public static TlsOptions Read(Settings tls)
    {
        tls.NoteCodeOnly(
            nameof(TlsOptions.CertificateAuthority),
            nameof(TlsOptions.CertificateAuthorities),
            nameof(TlsOptions.ClientCertificate),
            nameof(TlsOptions.ClientIdentity),
            nameof(TlsOptions.ClientIdentityProvider));
        return new TlsOptions
        {
            ServerName = tls.OptionalText(nameof(TlsOptions.ServerName)),
            CertificateAuthorities = ReadAuthorities(tls),
            ClientIdentityProvider = ReadIdentity(tls),
        };
    }

    private static X509Certificate2Collection? ReadAuthorities(Settings tls)
    {
        if (tls.OptionalText(AuthorityFile) is not { } path)
            return null;
        X509Certificate2Collection authorities = [];
        if (TryLoad(tls, AuthorityFile, () => authorities.ImportFromPemFile(path)) && authorities.Count == 0)
            tls.Reject(AuthorityFile, "holds no PEM certificate");
        return authorities;
    }

    /// <summary>The files are read now to check them, and again at each connect, so that a renewal is used.</summary>
    private static Func<CancellationToken, ValueTask<ClientIdentity?>>? ReadIdentity(Settings tls)
    {
        string? path = tls.OptionalText(CertificateFile);
        string? keyPath = tls.OptionalText(KeyFile);
        string? password = tls.OptionalText(Password);
        if (path is null)
        {
            if (keyPath is not null || password is not null)
                tls.Reject(CertificateFile, "is missing");
            return null;
        }

        bool isPfx = Path.GetExtension(path).ToUpperInvariant() is ".PFX" or ".P12";
        if (isPfx && keyPath is not null)
            tls.Reject(KeyFile, "is only for a PEM certificate: a PFX file holds its own key");
        ClientIdentity Load() =>
            isPfx ? ClientIdentity.FromPfxFile(path, password) : ClientIdentity.FromPemFile(path, keyPath, password);
        TryLoad(tls, CertificateFile, () => Load().Certificate.Dispose());
        return _ => new(Load());
    }

    private static bool TryLoad(Settings tls, string setting, Action load)
    {
        try
        {
            load();
            return true;
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or CryptographicException)
        {
            // The error quotes the path, which could be a private key that was pasted in a file name's place.
            bool quotesPem = error.Message.Contains("-----BEGIN", StringComparison.Ordinal);
            tls.Reject(setting, quotesPem ? "needs file names, not PEM text" : $"cannot be used: {error.Message}");
            return false;
        }
    }
}
