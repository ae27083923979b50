using System.CommandLine;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using Emitter.Sample.Input;
using Emitter.Sample.Parsing;

namespace Emitter.Sample.Settings;

/// <summary>The options for <c>mqtts://</c> and <c>wss://</c> endpoints.</summary>
internal static class TlsFlags
{
    private static readonly Setting<string> Authorities = new(
        "--ca-file",
        "EMITTER_CA_FILE",
        Forms.Word("path"),
        "Trust the authorities in this PEM or DER file in place of the system's.");

    private static readonly Setting<string> Certificate = new(
        "--cert",
        "EMITTER_CERT",
        Forms.Word("path"),
        "The client certificate and its intermediates: a PEM file, or a .pfx or .p12 file.");

    private static readonly Setting<string> PrivateKey = new(
        "--cert-key",
        "EMITTER_CERT_KEY",
        Forms.Word("path"),
        "The PEM file with the certificate's private key, unless that is in --cert.");

    private static readonly Setting<string> Password = new(
        "--cert-password",
        "EMITTER_CERT_PASSWORD",
        Forms.Text("password"),
        "The password of the PFX file or the private key.");

    private static readonly Setting<string> ServerName = new(
        "--server-name",
        "EMITTER_SERVER_NAME",
        Forms.Word("name"),
        "The name in the broker's certificate, if that is not the endpoint's host.");

    public static Option[] All { get; } = [Authorities, Certificate, PrivateKey, Password, ServerName];

    /// <summary>Null if none is set.</summary>
    public static TlsOptions? Read(SettingSource settings)
    {
        var tls = new TlsOptions
        {
            CertificateAuthorities = settings.FindPath(Authorities) is { } path ? ReadAuthorities(path) : null,
            ClientIdentity = ReadIdentity(settings),
            ServerName = settings.Find(ServerName),
        };
        return tls == new TlsOptions() ? null : tls;
    }

    private static X509Certificate2Collection ReadAuthorities(string path)
    {
        byte[] content = SmallFile.ReadBytes(path, Authorities.Name);
        try
        {
            X509Certificate2Collection authorities = [];
            authorities.ImportFromPem(SmallFile.Decode(content));
            return authorities.Count > 0 ? authorities : [X509CertificateLoader.LoadCertificate(content)];
        }
        catch (CryptographicException)
        {
            throw new CommandException(
                $"--ca-file takes PEM or DER certificates, and '{path}' has none or a broken one.");
        }
    }

    private static ClientIdentity? ReadIdentity(SettingSource settings)
    {
        string? keyPath = settings.FindPath(PrivateKey);
        string? password = settings.Find(Password);
        if (settings.FindPath(Certificate) is not { } path)
        {
            return keyPath is null && password is null
                ? null
                : throw new CommandException("--cert-key and --cert-password need --cert.", ExitCode.Usage);
        }

        bool isPfx = Path.GetExtension(path).ToLowerInvariant() is ".pfx" or ".p12";
        if (isPfx && keyPath is not null)
            throw new CommandException("A PFX file holds its key, so leave out --cert-key.", ExitCode.Usage);
        InputSource.ThrowIfNotFile(path, Certificate.Name);
        if (keyPath is not null)
            InputSource.ThrowIfNotFile(keyPath, PrivateKey.Name);
        try
        {
            return isPfx
                ? ClientIdentity.FromPfxFile(path, password)
                : ClientIdentity.FromPemFile(path, keyPath, password);
        }
        catch (CryptographicException error)
        {
            throw new CommandException($"{error.Message} Check --cert, --cert-key and --cert-password.");
        }
    }
}
