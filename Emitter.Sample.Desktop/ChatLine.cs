using System.Text.Json.Serialization;

namespace Emitter.Sample.Desktop;

/// <summary>A chat message, as it is sent and shown. The name and the time are the sender's own word.</summary>
internal sealed record ChatLine(string From, string Text, DateTimeOffset Time)
{
    // Stored, so that whoever joins later can read it.
    private static readonly PublishOptions Stored =
        new() { Delivery = Delivery.AtLeastOnce, Ttl = TimeSpan.FromDays(1) };

    [JsonIgnore]
    public DateTimeOffset LocalTime => Time.ToLocalTime();

    public async Task PublishAsync(EmitterClient client, ChatSettings room, CancellationToken token) =>
        await client.PublishJsonAsync(room.Key, room.MessageChannel, this, ChatJson.Default.ChatLine, Stored, token);
}
