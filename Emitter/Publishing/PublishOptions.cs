namespace Emitter;

/// <summary>How to publish. Create one and reuse it.</summary>
public sealed record PublishOptions
{
    internal static readonly PublishOptions Default = new();

    /// <summary>Default <see cref="Delivery.AtMostOnce"/>.</summary>
    public Delivery Delivery { get; init; }

    /// <summary>
    /// Store the message for this long, rounded up to seconds. The key needs <see cref="KeyAccess.Store"/>.
    /// </summary>
    public TimeSpan? Ttl { get; init; }

    /// <summary>
    /// Store the message for as long as the broker keeps retained ones. The key needs <see cref="KeyAccess.Store"/>.
    /// </summary>
    public bool Retain { get; init; }

    /// <summary>Whether this client's own subscriptions receive the message. Default true.</summary>
    public bool Echo { get; init; } = true;
}
