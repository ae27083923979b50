using System.Net;
using System.Net.Sockets;
using Emitter.Protocol;

namespace Emitter.Transport;

/// <summary>Where one broker node listens.</summary>
internal sealed class Endpoint
{
    private readonly Uri _uri;

    private Endpoint(Uri uri, bool isWebSocket, bool isSecure, int port)
    {
        (_uri, IsWebSocket, IsSecure, Port) = (uri, isWebSocket, isSecure, port);
        Display = $"{(isWebSocket ? "ws" : "mqtt")}{(isSecure ? "s" : "")}://{uri.Host}:{port}";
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
            throw new ArgumentException("The endpoint is empty. There is no default host: give one such as 'mqtt://localhost:8080'.", parameter);
        if (KeyText.IsWellFormed(text) && text.Any(char.IsAsciiLetterUpper))
            throw new ArgumentException("The endpoint looks like a key. Give the broker's address, such as 'mqtt://localhost:8080'.", parameter);

        string[] parts = text.Split("://", 2);
        (string scheme, string rest) = parts.Length == 2 ? (parts[0].ToLowerInvariant(), parts[1]) : ("mqtt", text);
        (bool isWebSocket, bool isSecure) = scheme switch
        {
            "mqtt" or "tcp" => (false, false),
            "mqtts" or "ssl" or "tls" => (false, true),
            "ws" => (true, false),
            "wss" => (true, true),
            _ => throw Bad($"has the scheme '{KeyText.Scrub(scheme)}'; use mqtt, mqtts, ws or wss", parameter),
        };
        if (!rest.StartsWith('[') && IPAddress.TryParse(rest, out IPAddress? address) && address.AddressFamily == AddressFamily.InterNetworkV6)
            rest = $"[{rest}]";

        // Under a scheme that Uri does not know, a missing port shows as -1 and not as 80.
        if (!Uri.TryCreate($"emitter://{rest}", UriKind.Absolute, out Uri? uri) || uri.IdnHost.Length == 0 || uri.Port == 0)
            throw Bad("is not a host with an optional port from 1 to 65535", parameter);
        if (uri.UserInfo.Length > 0)
            throw Bad("has a user name or password; the broker ignores passwords, and the name goes in the Username option", parameter);
        if (!isWebSocket && uri.PathAndQuery != "/")
            throw Bad("has a path, which only ws:// and wss:// can use", parameter);
        return new Endpoint(uri, isWebSocket, isSecure, uri.Port > 0 ? uri.Port : isSecure ? 443 : 8080);
    }

    public override string ToString() => Display;

    private static ArgumentException Bad(string fault, string parameter) =>
        new($"The endpoint {fault}. It should look like 'host', 'host:8080', '[::1]:8080' or 'mqtts://host'.", parameter);
}
