namespace Emitter;

/// <summary>What a subscription does when its queue is full.</summary>
public enum OverflowPolicy
{
    /// <summary>
    /// Drop its oldest messages. They are counted, and reported once until the queue has emptied.
    /// Nobody else is held up.
    /// </summary>
    DropOldest,

    /// <summary>
    /// Stop reading from the broker, which holds up every subscription of this client, and in the end the clients
    /// that publish to it. After 120 s the broker closes the connection, and the loss is reported. While a call waits,
    /// reading goes on for up to 64 MiB more, so that the handler itself can publish or make a request.
    /// </summary>
    PauseConnection,
}
