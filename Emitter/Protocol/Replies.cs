using System.Text.Json;

namespace Emitter.Protocol;

/// <summary>The fields that any reply may have. Release v3.1 leaves out the status of some successes.</summary>
internal sealed class ReplyHeader
{
    public int? Req { get; set; }
    public int? Status { get; set; }
    public string? Message { get; set; }
}

internal sealed class KeygenReply
{
    public string? Key { get; set; }
    public string? Channel { get; set; }
}

internal sealed class MeReply
{
    public string? Id { get; set; }
    public Dictionary<string, string>? Links { get; set; }
}

internal sealed class PresenceReply
{
    public long Time { get; set; }
    public string? Event { get; set; }
    public string? Channel { get; set; }

    /// <summary>An array in a status, one object in a change.</summary>
    public JsonElement Who { get; set; }
}

internal sealed class MemberReply
{
    public string? Id { get; set; }
    public string? Username { get; set; }
}

internal sealed class HistoryReply
{
    public List<StoredReply?>? Messages { get; set; }
}

/// <summary>Release v3.1 says <see cref="Topic"/> and sends text; later ones say <see cref="Channel"/> and send base64.</summary>
internal sealed class StoredReply
{
    public string? Id { get; set; }
    public string? Channel { get; set; }
    public string? Topic { get; set; }
    public string? Payload { get; set; }
}
