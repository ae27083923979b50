namespace Emitter;

/// <summary>A step from one <see cref="ConnectionState"/> to another.</summary>
/// <param name="Previous">The state before.</param>
/// <param name="State">The state now.</param>
public sealed record ConnectionStateChange(ConnectionState Previous, ConnectionState State)
{
    /// <summary>The node that was connected to or lost, if the change concerns one.</summary>
    public string? Endpoint { get; init; }

    /// <summary>Why the connection was lost or could not be made; null if the application asked for the change.</summary>
    public EmitterException? Cause { get; init; }

    /// <summary>On a loss, how many at-most-once messages had been written with no sign yet that the broker read them.</summary>
    public long UnconfirmedMessages { get; init; }
}
