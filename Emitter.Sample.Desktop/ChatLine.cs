using System.Text.Json.Serialization;

namespace Emitter.Sample.Desktop;

/// <summary>A chat message, as it is sent and shown. The name and the time are the sender's own word.</summary>
internal sealed record ChatLine(string From, string Text, DateTimeOffset Time)
{
    /// <summary>Stored, so that whoever joins later can read it.</summary>
    public static readonly PublishOptions Stored = new() { Delivery = Delivery.AtLeastOnce, Ttl = TimeSpan.FromDays(1) };

    [JsonIgnore]
    public DateTimeOffset LocalTime => Time.ToLocalTime();
}

[JsonSourceGenerationOptions(PropertyNamingPolicy = JsonKnownNamingPolicy.CamelCase,
    RespectNullableAnnotations = true, RespectRequiredConstructorParameters = true)]
[JsonSerializable(typeof(ChatLine))]
internal sealed partial class ChatJson : JsonSerializerContext;
