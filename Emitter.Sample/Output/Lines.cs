using System.Globalization;
using System.Text.Encodings.Web;
using System.Text.Json;
using System.Text.Json.Nodes;
using System.Text.Unicode;

namespace Emitter.Sample.Output;

/// <summary>Each kind of result as one line: fields with tabs between, or a JSON object.</summary>
internal static class Lines
{
    // Keeps quotes and accents readable. SafeText escapes what this encoder lets through.
    private static readonly JsonSerializerOptions Readable = new() { Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping };

    public static string Key(GeneratedKey made, bool asJson) =>
        asJson ? Json(new() { ["key"] = made.Key.Reveal(), ["channel"] = made.Channel }) : made.Key.Reveal();

    public static string Message(Message message, bool asJson) =>
        asJson ? Json(With(message, [])) : $"{SafeText.Of(message.Channel)}\t{SafeText.Of(message.Payload.Span)}";

    public static string Stored(StoredMessage message, bool asJson) => asJson
        ? Json(With(message, new() { ["id"] = message.Id, ["time"] = Time(message.Time) }))
        : $"{Time(message.Time)}\t{Message(message, asJson)}";

    /// <summary>A line for each member.</summary>
    public static IEnumerable<string> Presence(PresenceEvent presence, bool asJson)
    {
        string kind = presence.Kind == PresenceEventKind.Status
            ? "present"
            : presence.Kind.ToString().ToLowerInvariant(), time = Time(presence.Time);
        return presence.Who.Select(member => asJson
            ? Json(new() { ["time"] = time, ["event"] = kind, ["channel"] = presence.Channel, ["id"] = member.Id, ["username"] = member.Username })
            : string.Join('\t', new[] { time, kind, presence.Channel, member.Id, member.Username ?? "" }.Select(field => SafeText.Of(field))));
    }

    private static JsonObject With(Message message, JsonObject fields)
    {
        fields["channel"] = message.Channel;
        if (Utf8.IsValid(message.Payload.Span))
            fields["text"] = message.Text;
        else
            fields["base64"] = Convert.ToBase64String(message.Payload.Span);
        return fields;
    }

    private static string Time(DateTimeOffset time) => time.UtcDateTime.ToString("s", CultureInfo.InvariantCulture) + "Z";

    private static string Json(JsonObject fields) => SafeText.Of(fields.ToJsonString(Readable));
}
