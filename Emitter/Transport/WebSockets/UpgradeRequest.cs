using System.Net.WebSockets;

namespace Emitter.Transport;

/// <summary>The URL and headers with which one attempt asks for a WebSocket.</summary>
internal static class UpgradeRequest
{
    public static async Task<Uri> CreateUrlAsync(
        Endpoint endpoint, TransportSettings settings, CancellationToken cancellationToken)
    {
        IReadOnlyDictionary<string, string>? provided = await ConnectProviders
            .AskAsync(settings.WebSocket?.QueryProvider, "WebSocket.QueryProvider", settings, cancellationToken)
            .ConfigureAwait(false);
        var url = new Uri(endpoint.WebSocketUrl);
        if (provided is null)
            return url;

        IEnumerable<string> kept = url.Query.TrimStart('?')
            .Split('&', StringSplitOptions.RemoveEmptyEntries)
            .Where(pair => !provided.ContainsKey(Uri.UnescapeDataString(pair.Split('=')[0])));
        IEnumerable<string> added = provided
            .Select(pair => $"{Uri.EscapeDataString(pair.Key)}={Uri.EscapeDataString(pair.Value ?? "")}");
        return new UriBuilder(url) { Query = string.Join('&', kept.Concat(added)) }.Uri;
    }

    public static async Task SetHeadersAsync(
        ClientWebSocketOptions request,
        Endpoint endpoint,
        TransportSettings settings,
        CancellationToken cancellationToken)
    {
        IReadOnlyDictionary<string, string>? provided = await ConnectProviders
            .AskAsync(settings.WebSocket?.HeadersProvider, "WebSocket.HeadersProvider", settings, cancellationToken)
            .ConfigureAwait(false);
        SetHeaders(request, settings.WebSocket?.Headers);
        SetHeaders(request, provided);

        // The HTTP stack takes the name for TLS from this header, and from nowhere else.
        if (endpoint.IsSecure && settings.Tls?.ServerName is { } serverName)
            request.SetRequestHeader("Host", new UriBuilder("https", serverName, endpoint.Port).Uri.Authority);
    }

    private static void SetHeaders(ClientWebSocketOptions request, IEnumerable<KeyValuePair<string, string>>? headers)
    {
        foreach ((string name, string value) in headers ?? [])
        {
            try
            {
                request.SetRequestHeader(name, value);
            }
            catch (ArgumentException)
            {
                // A whole header line given as the name would put its secret in the message.
                string shown = name.Split(':', ' ')[0];
                throw new EmitterException(
                    EmitterErrorKind.ConnectionFailed,
                    $"The WebSocket header '{shown}' has a character in its name or value that HTTP does not allow.");
            }
        }
    }
}
