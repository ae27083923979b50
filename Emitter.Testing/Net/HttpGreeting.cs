using System.Diagnostics.CodeAnalysis;
using System.Security.Cryptography;
using System.Text;

namespace Emitter.Testing.Net;

/// <summary>Answers the HTTP request that opens a connection: a WebSocket upgrade or a health check.</summary>
internal static class HttpGreeting
{
    private const int MaxRequestBytes = 32 * 1024;
    private const string ProofSuffix = "258EAFA5-E914-47DA-95CA-C5AB0DC85B11";

    private static readonly string[] Subprotocols = ["mqttv3.1", "mqttv3", "mqtt"];

    /// <summary>Reads the rest of the request, whose first byte is taken. True if a WebSocket is open now.</summary>
    public static async Task<bool> AnswerAsync(Stream stream, CancellationToken cancellationToken)
    {
        string[] lines = await ReadLinesAsync(stream, cancellationToken).ConfigureAwait(false);
        string? path = lines[0].Split(' ', '?').ElementAtOrDefault(1);
        string? key = HeaderValues(lines, "Sec-WebSocket-Key").FirstOrDefault();
        bool wantsWebSocket = HeaderValues(lines, "Upgrade").Contains("websocket", StringComparer.OrdinalIgnoreCase);

        if (path != "/health" && wantsWebSocket && key is not null)
        {
            IEnumerable<string> offered = HeaderValues(lines, "Sec-WebSocket-Protocol");
            string? subprotocol = Subprotocols.Intersect(offered).FirstOrDefault();
            await SendAsync(Acceptance(key, subprotocol)).ConfigureAwait(false);
            return true;
        }

        string status = path == "/health" ? "200 OK" : "400 Bad Request";
        await SendAsync($"HTTP/1.1 {status}\r\nConnection: close\r\nContent-Length: 0\r\n\r\n").ConfigureAwait(false);
        return false;

        ValueTask SendAsync(string text) => stream.WriteAsync(Encoding.ASCII.GetBytes(text), cancellationToken);
    }

    [SuppressMessage("Security", "CA5350", Justification = "RFC 6455 prescribes SHA-1, and not for secrecy.")]
    private static string Acceptance(string key, string? subprotocol)
    {
        string proof = Convert.ToBase64String(SHA1.HashData(Encoding.ASCII.GetBytes(key + ProofSuffix)));
        string chosen = subprotocol is null ? "" : $"Sec-WebSocket-Protocol: {subprotocol}\r\n";
        return "HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
            + $"Sec-WebSocket-Accept: {proof}\r\n{chosen}\r\n";
    }

    private static IEnumerable<string> HeaderValues(string[] lines, string name) => lines
        .Where(line => line.StartsWith($"{name}:", StringComparison.OrdinalIgnoreCase))
        .SelectMany(line => line[(name.Length + 1)..].Split(',', StringSplitOptions.TrimEntries));

    private static async Task<string[]> ReadLinesAsync(Stream stream, CancellationToken cancellationToken)
    {
        // A byte at a time, so that nothing of the first frame is consumed.
        byte[] request = new byte[MaxRequestBytes];
        int length = 0;
        while (!request.AsSpan(0, length).EndsWith("\r\n\r\n"u8))
        {
            if (length == request.Length)
                throw new IOException("The HTTP request is too long.");
            await stream.ReadExactlyAsync(request.AsMemory(length, 1), cancellationToken).ConfigureAwait(false);
            length++;
        }

        return Encoding.Latin1.GetString(request, 0, length).Split("\r\n");
    }
}
