namespace Emitter.Protocol;

internal sealed class MemberReply
{
    public string? Id { get; set; }
    public string? Username { get; set; }
}
