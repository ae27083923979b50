namespace Emitter.Protocol;

// Not a record, which would print its key.
internal sealed class KeybanRequest
{
    public required string Secret { get; init; }
    public required string Target { get; init; }
    public required bool Banned { get; init; }
}
