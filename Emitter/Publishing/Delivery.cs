namespace Emitter;

/// <summary>How sure a publish is to reach the broker. From there to subscribers it is always at most once.</summary>
public enum Delivery
{
    /// <summary>
    /// Completes once queued and is never sent twice, so it can be lost with the connection. Until the broker has
    /// accepted a publish with the key, the call waits for its answer, so that a wrong key throws.
    /// </summary>
    AtMostOnce,

    /// <summary>
    /// Completes when the broker has accepted it, throws if refused, and is sent again after a reconnect.
    /// Concurrent calls are pipelined.
    /// </summary>
    AtLeastOnce,
}
