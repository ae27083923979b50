using System.Text.Json.Serialization;

namespace Emitter.Consuming;

[JsonSourceGenerationOptions(
    PropertyNamingPolicy = JsonKnownNamingPolicy.CamelCase,
    DefaultIgnoreCondition = JsonIgnoreCondition.WhenWritingNull)]
[JsonSerializable(typeof(SavedPosition))]
internal sealed partial class PositionJson : JsonSerializerContext;
