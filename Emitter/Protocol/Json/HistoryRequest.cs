using System.Text.Json.Serialization;

namespace Emitter.Protocol;

// Not a record, which would print its key.
internal sealed class HistoryRequest
{
    public required string Channel { get; init; }

    [JsonPropertyName("startFromID")]
    public string? StartFromId { get; init; }
}
