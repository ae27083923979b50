namespace Emitter;

/// <summary>
/// A step from one <see cref="ConnectionState"/> to another. When attempts to connect begin to fail for a new reason,
/// such as a gateway's refusal or an expired certificate, there is a step to the same state with that cause.
/// </summary>
/// <param name="Previous">The state before.</param>
/// <param name="State">The state now.</param>
public sealed record ConnectionStateChange(ConnectionState Previous, ConnectionState State)
{
    /// <summary>The node that was connected to, lost or tried, if the change concerns one.</summary>
    public string? Endpoint { get; init; }

    /// <summary>Why the connection was lost or could not be made; null if the application asked for this.</summary>
    public EmitterException? Cause { get; init; }

    /// <summary>On a loss, how many at-most-once messages were written and never confirmed.</summary>
    public long UnconfirmedMessages { get; init; }
}
