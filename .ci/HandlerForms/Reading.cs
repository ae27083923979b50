using System.Text.Json.Serialization;

namespace HandlerForms;

internal sealed record Reading(double Celsius);

[JsonSerializable(typeof(Reading))]
internal sealed partial class ReadingJson : JsonSerializerContext;
