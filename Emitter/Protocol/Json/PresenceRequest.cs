namespace Emitter.Protocol;

// Not a record, which would print its key.
internal sealed class PresenceRequest
{
    public required string Key { get; init; }
    public required string Channel { get; init; }
    public required bool Status { get; init; }

    /// <summary>True starts a watch, false ends it, and absent leaves it alone.</summary>
    public bool? Changes { get; init; }
}
