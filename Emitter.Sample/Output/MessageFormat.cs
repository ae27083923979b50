using System.Globalization;
using System.Text;
using System.Text.Json.Nodes;
using System.Text.Unicode;

namespace Emitter.Sample.Output;

/// <summary>Turns a message into the bytes to print. The default is its channel, a tab and its payload.</summary>
internal sealed record MessageFormat
{
    public bool AsJson { get; init; }

    /// <summary>The payload's own bytes, without the channel. A terminal still gets them spelt out.</summary>
    public bool IsRaw { get; init; }

    public bool HasChannel { get; init; } = true;

    /// <summary>When a stored message was stored, or else the present time.</summary>
    public bool HasTime { get; init; }

    /// <summary>Whether JSON has the id of a stored message.</summary>
    public bool HasId { get; init; }

    public bool HasLineEnd { get; init; } = true;

    public byte[] Render(Message message)
    {
        if (AsJson)
            return Encoding.UTF8.GetBytes(Json(message) + "\n");

        string time = HasTime ? TimeOf(message) + "\t" : "";
        string lineEnd = HasLineEnd ? "\n" : "";
        if (IsRaw && Console.IsOutputRedirected)
            return [.. Encoding.UTF8.GetBytes(time), .. message.Payload.Span, .. Encoding.UTF8.GetBytes(lineEnd)];

        string channel = HasChannel && !IsRaw ? SafeText.Of(message.Channel) + "\t" : "";
        return Encoding.UTF8.GetBytes($"{time}{channel}{SafeText.Of(message.Payload.Span)}{lineEnd}");
    }

    // The store keeps whole seconds only.
    private static string TimeOf(Message message) => message is StoredMessage stored
        ? Lines.Time(stored.Time)
        : DateTime.UtcNow.ToString("yyyy-MM-dd'T'HH:mm:ss.fff'Z'", CultureInfo.InvariantCulture);

    private string Json(Message message)
    {
        var fields = new JsonObject();
        if (HasId && message is StoredMessage stored)
            fields["id"] = stored.Id;
        if (HasTime)
            fields["time"] = TimeOf(message);
        fields["channel"] = message.Channel;
        if (Utf8.IsValid(message.Payload.Span))
            fields["text"] = message.Text;
        else
            fields["base64"] = Convert.ToBase64String(message.Payload.Span);
        return Lines.Json(fields);
    }
}
