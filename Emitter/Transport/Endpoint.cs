using System.Net;
using System.Net.Sockets;
using Emitter.Protocol;

namespace Emitter.Transport;

/// <summary>Where one broker node listens.</summary>
internal sealed class Endpoint
{
    private const int DefaultPort = 8080;
    private const int DefaultSecurePort = 443;
    private const string Example = "such as 'mqtt://localhost:8080'";

    private readonly Uri _uri;
    private uint _firstAddress;

    private Endpoint(Uri uri, bool isWebSocket, bool isSecure)
    {
        _uri = uri;
        IsWebSocket = isWebSocket;
        IsSecure = isSecure;
        int defaultPort = isSecure ? DefaultSecurePort : DefaultPort;
        Port = uri.Port > 0 ? uri.Port : defaultPort;
        Display = $"{(isWebSocket ? "ws" : "mqtt")}{(isSecure ? "s" : "")}://{uri.Host}:{Port}";
    }

    /// <summary>Without the path and query, which may hold a secret.</summary>
    public string Display { get; }

    public bool IsWebSocket { get; }

    public bool IsSecure { get; }

    public string Host => _uri.IdnHost;

    public int Port { get; }

    public string WebSocketUrl => $"{this}{_uri.PathAndQuery}";

    public static Endpoint Parse(string? endpoint, string parameter)
    {
        string text = endpoint?.Trim().Trim('\uFEFF').Trim() ?? "";
        if (text.Length == 0)
        {
            throw new ArgumentException(
                $"The endpoint is empty. There is no default host: give one {Example}.", parameter);
        }
        if (KeyText.IsWellFormed(text) && text.Any(char.IsAsciiLetterUpper))
        {
            throw new ArgumentException(
                $"The endpoint looks like a key. Give the broker's address, {Example}.", parameter);
        }

        string[] parts = text.Split("://", 2);
        string scheme = parts.Length == 2 ? parts[0].ToLowerInvariant() : "mqtt";
        bool isWebSocket = scheme is "ws" or "wss";
        bool isSecure = scheme is "mqtts" or "ssl" or "tls" or "wss";
        if (!isWebSocket && !isSecure && scheme is not ("mqtt" or "tcp"))
            throw Bad($"has the scheme '{KeyText.Scrub(scheme)}'; use mqtt, mqtts, ws or wss", parameter);

        Uri uri = ParseAddress(parts[^1], parameter);
        if (!isWebSocket && uri.PathAndQuery != "/")
            throw Bad("has a path, which only ws:// and wss:// can use", parameter);
        return new Endpoint(uri, isWebSocket, isSecure);
    }

    public IEnumerable<IPAddress> InDialOrder(IPAddress[] addresses)
    {
        int first = (int)(Volatile.Read(ref _firstAddress) % Math.Max(addresses.Length, 1));
        return addresses.Skip(first).Concat(addresses.Take(first));
    }

    /// <summary>A frozen node still accepts connections, so it would win every race of its host's addresses.</summary>
    public void StartAtNextAddress() => Interlocked.Increment(ref _firstAddress);

    public override string ToString() => Display;

    private static Uri ParseAddress(string address, string parameter)
    {
        if (IsIPv6WithoutBrackets(address))
            address = $"[{address}]";

        // Under a scheme that Uri does not know, a missing port shows as -1 and not as 80.
        if (!Uri.TryCreate($"emitter://{address}", UriKind.Absolute, out Uri? uri)
            || uri.IdnHost.Length == 0
            || uri.Port == 0)
        {
            throw Bad("is not a host with an optional port from 1 to 65535", parameter);
        }
        if (uri.UserInfo.Length > 0)
        {
            throw Bad(
                "has a user name or password; the broker ignores passwords, and the name goes in the Username option",
                parameter);
        }
        return uri;
    }

    private static bool IsIPv6WithoutBrackets(string text) =>
        !text.StartsWith('[')
        && IPAddress.TryParse(text, out IPAddress? address)
        && address.AddressFamily == AddressFamily.InterNetworkV6;

    private static ArgumentException Bad(string fault, string parameter) => new(
        $"The endpoint {fault}. It should look like 'host', 'host:8080', '[::1]:8080' or 'mqtts://host'.", parameter);
}
