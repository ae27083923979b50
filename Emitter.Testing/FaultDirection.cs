namespace Emitter.Testing;

/// <summary>A direction of traffic through a <see cref="FaultProxy"/>.</summary>
public enum FaultDirection
{
    /// <summary>What the client sends.</summary>
    ToBroker,

    /// <summary>What the broker sends.</summary>
    ToClient,
}
