namespace Emitter.Protocol;

// Not a record, which would print its key.
internal sealed class LinkRequest
{
    public required string Name { get; init; }
    public required string Key { get; init; }
    public required string Channel { get; init; }

    /// <summary>Always false: a link's own subscription fails in silence, and a SUBSCRIBE does not.</summary>
    public bool Subscribe { get; init; }
}
