using System.Globalization;
using System.Security.Cryptography.X509Certificates;

namespace Emitter.Transport;

/// <summary>Says in words what is wrong with a certificate.</summary>
internal static class CertificateFaults
{
    private const int MaxNamesShown = 5;

    public static string OfServerName(X509Certificate? certificate, string expectedName)
    {
        string[] names = [.. NamesIn(certificate as X509Certificate2).Take(MaxNamesShown)];
        string actual = names.Length == 0 ? "" : $", but for {string.Join(", ", names)}";
        return $"its TLS certificate is not for the name '{expectedName}'{actual}. "
            + "To expect a name other than the address, set Tls.ServerName.";
    }

    public static string OfServerChain(X509Chain? chain, bool hasOwnAuthorities)
    {
        if (chain is not { ChainElements.Count: > 0 })
            return "it showed no TLS certificate.";

        string? outOfDate = OutOfDate(chain.ChainElements.Select(link => link.Certificate), "its TLS certificate");
        if (outOfDate is not null)
            return outOfDate;

        string statuses = string.Join(", ", chain.ChainStatus.Select(status => status.Status).Distinct());
        string issuer = chain.ChainElements[^1].Certificate.GetNameInfo(X509NameType.SimpleName, forIssuer: true);
        string advice = hasOwnAuthorities
            ? "Tls.CertificateAuthority or Tls.CertificateAuthorities must hold the root, "
                + "and any intermediate that the server does not send."
            : "For a private authority, set Tls.CertificateAuthority.";
        return $"its TLS certificate is not trusted ({statuses}; issued by '{Printable(issuer)}'). {advice}";
    }

    /// <summary>Servers seldom say why they refuse a certificate, so this is what the client can see itself.</summary>
    public static string OfClient(ClientIdentity identity)
    {
        string? outOfDate = OutOfDate([identity.Certificate, .. identity.Intermediates], "The client certificate");
        if (outOfDate is not null)
            return outOfDate;

        string refusal = $"The server may have refused the client certificate '{NameOf(identity.Certificate)}'";
        return identity.Intermediates.Count == 0
            ? $"{refusal}. No intermediate was sent: if one issued it, give both in Tls.ClientIdentity."
            : $"{refusal}: check that it trusts the authority.";
    }

    private static string? OutOfDate(IEnumerable<X509Certificate2> chain, string firstIsCalled)
    {
        DateTime now = DateTime.UtcNow;
        bool isFirst = true;
        foreach (X509Certificate2 certificate in chain)
        {
            string subject = isFirst ? firstIsCalled : $"{firstIsCalled} depends on '{NameOf(certificate)}', which";
            if (certificate.NotAfter.ToUniversalTime() < now)
                return $"{subject} expired on {Describe(certificate.NotAfter)}.";
            if (certificate.NotBefore.ToUniversalTime() > now)
                return $"{subject} is not valid until {Describe(certificate.NotBefore)}. Check this machine's clock.";
            isFirst = false;
        }
        return null;
    }

    private static IEnumerable<string> NamesIn(X509Certificate2? certificate) =>
        certificate?.Extensions.OfType<X509SubjectAlternativeNameExtension>()
            .SelectMany(names => names.EnumerateDnsNames())
            .Select(name => $"'{Printable(name)}'") ?? [];

    private static string NameOf(X509Certificate2 certificate) =>
        Printable(certificate.GetNameInfo(X509NameType.SimpleName, forIssuer: false));

    // The names come from a peer that is not trusted, and end up in logs and terminals.
    private static string Printable(string name) => string.Concat(name.Where(each => !char.IsControl(each)).Take(100));

    private static string Describe(DateTime time) =>
        time.ToUniversalTime().ToString("yyyy-MM-dd HH:mm 'UTC'", CultureInfo.InvariantCulture);
}
