using System.Globalization;
using System.Text.Encodings.Web;
using System.Text.Json;
using System.Text.Json.Nodes;

namespace Emitter.Sample.Output;

/// <summary>Results as one line each: fields with tabs between, or a JSON object.</summary>
internal static class Lines
{
    // Keeps quotes and accents readable. SafeText escapes what this encoder lets through.
    private static readonly JsonSerializerOptions Readable = new()
    {
        Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping,
    };

    public static string Key(GeneratedKey made, bool asJson) =>
        asJson ? Json(new() { ["key"] = made.Key.Reveal(), ["channel"] = made.Channel }) : made.Key.Reveal();

    /// <summary>A line for each member.</summary>
    public static IEnumerable<string> Presence(PresenceEvent presence, bool asJson)
    {
        string time = Time(presence.Time);
        string kind = presence.Kind == PresenceEventKind.Status
            ? "present"
            : presence.Kind.ToString().ToLowerInvariant();
        foreach (PresenceMember member in presence.Who)
        {
            var fields = new JsonObject
            {
                ["time"] = time,
                ["event"] = kind,
                ["channel"] = presence.Channel,
                ["id"] = member.Id,
                ["username"] = member.Username,
            };
            yield return asJson
                ? Json(fields)
                : string.Join('\t', fields.Select(field => SafeText.Of((string?)field.Value ?? "")));
        }
    }

    public static string Time(DateTimeOffset time) =>
        time.UtcDateTime.ToString("s", CultureInfo.InvariantCulture) + "Z";

    public static string Json(JsonObject fields) => SafeText.Of(fields.ToJsonString(Readable));
}
