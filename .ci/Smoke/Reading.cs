using System.Text.Json.Serialization;

namespace Smoke;

internal sealed record Reading(string Sensor, double Celsius);

[JsonSerializable(typeof(Reading))]
internal sealed partial class SmokeJson : JsonSerializerContext;
