namespace Emitter.Protocol;

/// <summary>The fields that any reply may have. Release v3.1 leaves out the status of some successes.</summary>
internal sealed class ReplyHeader
{
    public int? Req { get; set; }
    public int? Status { get; set; }
    public string? Message { get; set; }
}
