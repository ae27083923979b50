using System.Text.Json;
using System.Text.Json.Serialization;
using System.Text.Json.Serialization.Metadata;

namespace Emitter.Protocol;

[JsonSourceGenerationOptions(
    PropertyNamingPolicy = JsonKnownNamingPolicy.CamelCase,
    DefaultIgnoreCondition = JsonIgnoreCondition.WhenWritingNull)]
[JsonSerializable(typeof(KeygenRequest))]
[JsonSerializable(typeof(KeybanRequest))]
[JsonSerializable(typeof(PresenceRequest))]
[JsonSerializable(typeof(LinkRequest))]
[JsonSerializable(typeof(HistoryRequest))]
[JsonSerializable(typeof(ReplyHeader))]
[JsonSerializable(typeof(KeygenReply))]
[JsonSerializable(typeof(MeReply))]
[JsonSerializable(typeof(PresenceReply))]
[JsonSerializable(typeof(MemberReply))]
[JsonSerializable(typeof(HistoryReply))]
internal sealed partial class WireJson : JsonSerializerContext
{
    public static T Read<T>(ReadOnlySpan<byte> json, JsonTypeInfo<T> type, string what)
    {
        try
        {
            return JsonSerializer.Deserialize(json, type) ?? throw Malformed(what, "it is null");
        }
        catch (JsonException error)
        {
            // Not the inner exception: its text can quote the reply, which can hold a key.
            throw Malformed(what, $"its JSON is invalid or of the wrong type near byte {error.BytePositionInLine}");
        }
    }

    public static T Read<T>(JsonElement json, JsonTypeInfo<T> type, string what)
    {
        try
        {
            return json.Deserialize(type) ?? throw Malformed(what, "a part of it is null");
        }
        catch (JsonException)
        {
            throw Malformed(what, "a part of its JSON is invalid or of the wrong type");
        }
    }

    public static EmitterException Malformed(string what, string fault) =>
        new(EmitterErrorKind.Protocol, $"The broker's {what} is malformed: {fault}.");
}
