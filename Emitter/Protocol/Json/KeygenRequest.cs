namespace Emitter.Protocol;

// Not a record, which would print its key.
internal sealed class KeygenRequest
{
    public required string Key { get; init; }
    public required string Channel { get; init; }
    public required string Type { get; init; }
    public required int Ttl { get; init; }
}
