using System.Net.Security;
using System.Security.Cryptography.X509Certificates;

namespace Emitter.Transport;

/// <summary>The TLS settings of one attempt to connect, and what its handshake showed.</summary>
internal sealed class TlsAttempt
{
    private readonly TlsOptions _options;
    private readonly ClientIdentity? _identity;
    private bool _wasAskedForCertificate;

    private TlsAttempt(TlsOptions options, ClientIdentity? identity)
    {
        _options = options;
        _identity = identity;
    }

    /// <summary>Whether the server got as far as showing a certificate, so that the port does speak TLS.</summary>
    public bool HasSeenServer { get; private set; }

    /// <summary>Why the server's certificate was refused, if it was.</summary>
    public string? ServerFault { get; private set; }

    /// <summary>What the server may have had against the client's certificate, or null if none was in play.</summary>
    public string? ClientFault
    {
        get
        {
            if (_identity is not null)
                return CertificateFaults.OfClient(_identity);
            return _wasAskedForCertificate
                ? "The server asked for a client certificate, and none was given: set Tls.ClientIdentity."
                : null;
        }
    }

    private bool HasOwnAuthorities =>
        _options.CertificateAuthority is not null || _options.CertificateAuthorities is not null;

    public static async Task<TlsAttempt> PrepareAsync(TransportSettings settings, CancellationToken cancellationToken)
    {
        TlsOptions options = settings.Tls ?? new TlsOptions();
        if (options.ClientCertificate is { } certificate)
            return new TlsAttempt(options, new ClientIdentity(certificate));

        ClientIdentity? provided = await ConnectProviders
            .AskAsync(options.ClientIdentityProvider, "Tls.ClientIdentityProvider", settings, cancellationToken)
            .ConfigureAwait(false);
        return new TlsAttempt(options, provided ?? options.ClientIdentity);
    }

    public SslClientAuthenticationOptions CreateSslOptions(string host)
    {
        var ssl = new SslClientAuthenticationOptions
        {
            TargetHost = _options.ServerName ?? host,
            RemoteCertificateValidationCallback = CheckServer,
            CertificateChainPolicy = HasOwnAuthorities ? CreateChainPolicy() : null,

            // A resumed session shows no certificates, so neither side would notice one that has changed.
            AllowTlsResume = false,
        };
        if (_identity is null)
        {
            ssl.LocalCertificateSelectionCallback = NoteCertificateRequest;
        }
        else
        {
            ssl.ClientCertificateContext =
                SslStreamCertificateContext.Create(_identity.Certificate, [.. _identity.Intermediates], offline: true);
        }
        return ssl;
    }

    private X509ChainPolicy CreateChainPolicy()
    {
        var policy = new X509ChainPolicy
        {
            TrustMode = X509ChainTrustMode.CustomRootTrust,
            RevocationMode = X509RevocationMode.NoCheck,
        };
        if (_options.CertificateAuthority is { } authority)
            policy.CustomTrustStore.Add(authority);
        if (_options.CertificateAuthorities is { } authorities)
            policy.CustomTrustStore.AddRange(authorities);
        return policy;
    }

    private bool CheckServer(object sender, X509Certificate? certificate, X509Chain? chain, SslPolicyErrors errors)
    {
        HasSeenServer = true;
        if (errors == SslPolicyErrors.None)
            return true;

        ServerFault = errors == SslPolicyErrors.RemoteCertificateNameMismatch
            ? CertificateFaults.OfServerName(certificate, ((SslStream)sender).TargetHostName)
            : CertificateFaults.OfServerChain(chain, HasOwnAuthorities);
        return false;
    }

    // Called before the handshake, and again with the server's certificate if the server asks for ours.
    private X509Certificate NoteCertificateRequest(
        object sender, string host, X509CertificateCollection own, X509Certificate? server, string[] issuers)
    {
        _wasAskedForCertificate |= server is not null || issuers.Length > 0;
        return null!;
    }
}
