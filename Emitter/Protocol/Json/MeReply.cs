namespace Emitter.Protocol;

internal sealed class MeReply
{
    public int? Status { get; set; }
    public string? Id { get; set; }
    public Dictionary<string, string>? Links { get; set; }
}
