namespace Emitter.Protocol;

internal sealed class KeygenReply
{
    public string? Key { get; set; }
    public string? Channel { get; set; }
}
