using System.Text.Json;

namespace Emitter.Protocol;

internal sealed class PresenceReply
{
    public long Time { get; set; }
    public string? Event { get; set; }
    public string? Channel { get; set; }

    /// <summary>An array in a status, one object in a change.</summary>
    public JsonElement Who { get; set; }
}
