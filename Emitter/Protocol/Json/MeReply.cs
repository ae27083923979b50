namespace Emitter.Protocol;

internal sealed class MeReply
{
    public string? Id { get; set; }
    public Dictionary<string, string>? Links { get; set; }
}
