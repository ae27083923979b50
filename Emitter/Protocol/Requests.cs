using System.Text.Json.Serialization;

namespace Emitter.Protocol;

// Classes, not records: a record would print its key.

internal sealed class KeygenRequest
{
    public required string Key { get; init; }
    public required string Channel { get; init; }
    public required string Type { get; init; }
    public required int Ttl { get; init; }
}

internal sealed class KeybanRequest
{
    public required string Secret { get; init; }
    public required string Target { get; init; }
    public required bool Banned { get; init; }
}

internal sealed class PresenceRequest
{
    public required string Key { get; init; }
    public required string Channel { get; init; }
    public required bool Status { get; init; }

    /// <summary>True starts a watch, false ends it, and absent leaves it alone.</summary>
    public bool? Changes { get; init; }
}

internal sealed class LinkRequest
{
    public required string Name { get; init; }
    public required string Key { get; init; }
    public required string Channel { get; init; }

    /// <summary>Always false: a link's own subscription fails in silence, and a SUBSCRIBE does not.</summary>
    public bool Subscribe { get; init; }
}

internal sealed class HistoryRequest
{
    public required string Channel { get; init; }

    [JsonPropertyName("startFromID")]
    public string? StartFromId { get; init; }
}
