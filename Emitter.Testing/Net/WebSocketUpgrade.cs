using System.Diagnostics.CodeAnalysis;
using System.Security.Cryptography;
using System.Text;

namespace Emitter.Testing.Net;

/// <summary>The server's half of the WebSocket opening handshake (RFC 6455, section 4.2).</summary>
internal static class WebSocketUpgrade
{
    public const string Subprotocol = "mqtt";
    private const int MaxRequestBytes = 32 * 1024;
    private const string Refusal = "HTTP/1.1 400 Bad Request\r\nConnection: close\r\nContent-Length: 0\r\n\r\n";

    /// <summary>Reads the rest of an HTTP request and answers it; throws if it was not an upgrade to MQTT.</summary>
    public static async Task AcceptAsync(Stream stream, CancellationToken cancellationToken)
    {
        ILookup<string, string> headers = await ReadHeadersAsync(stream, cancellationToken).ConfigureAwait(false);
        string? key = headers["Sec-WebSocket-Key"].FirstOrDefault();
        bool valid = key is not null
            && headers["Upgrade"].Contains("websocket", StringComparer.OrdinalIgnoreCase)
            && headers["Sec-WebSocket-Protocol"].Contains(Subprotocol);
        await stream.WriteAsync(Encoding.ASCII.GetBytes(valid ? Acceptance(key!) : Refusal), cancellationToken).ConfigureAwait(false);
        if (!valid)
            throw new IOException("The HTTP request is not a WebSocket upgrade with the subprotocol mqtt.");
    }

    [SuppressMessage("Security", "CA5350", Justification = "RFC 6455 prescribes SHA-1, and not for secrecy.")]
    private static string Acceptance(string key)
    {
        string proof = Convert.ToBase64String(SHA1.HashData(Encoding.ASCII.GetBytes(key + "258EAFA5-E914-47DA-95CA-C5AB0DC85B11")));
        return "HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
            + $"Sec-WebSocket-Accept: {proof}\r\nSec-WebSocket-Protocol: {Subprotocol}\r\n\r\n";
    }

    private static async Task<ILookup<string, string>> ReadHeadersAsync(Stream stream, CancellationToken cancellationToken)
    {
        // A byte at a time, so that nothing of the first frame is consumed.
        byte[] request = new byte[MaxRequestBytes];
        int length = 0;
        while (!request.AsSpan(0, length).EndsWith("\r\n\r\n"u8))
        {
            if (length == request.Length)
                throw new IOException("The HTTP request is too long.");
            await stream.ReadExactlyAsync(request.AsMemory(length++, 1), cancellationToken).ConfigureAwait(false);
        }

        return Encoding.Latin1.GetString(request, 0, length).Split("\r\n").Skip(1)
            .Select(line => line.Split(':', 2))
            .Where(parts => parts.Length == 2)
            .SelectMany(parts => parts[1].Split(',', StringSplitOptions.TrimEntries), (parts, value) => (Name: parts[0], Value: value))
            .ToLookup(header => header.Name, header => header.Value, StringComparer.OrdinalIgnoreCase);
    }
}
