namespace Emitter.Protocol;

/// <summary>
/// Release v3.1 says <see cref="Topic"/> and sends text; later ones say <see cref="Channel"/> and send base64.
/// </summary>
internal sealed class StoredReply
{
    public string? Id { get; set; }
    public string? Channel { get; set; }
    public string? Topic { get; set; }
    public string? Payload { get; set; }
}
