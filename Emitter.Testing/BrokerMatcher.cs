namespace Emitter.Testing;

/// <summary>
/// How a broker matches subscriptions to channels. It is the operator's setting; a client cannot ask for it.
/// </summary>
public enum BrokerMatcher
{
    /// <summary>
    /// A subscription covers its channel and all below it. <c>+</c> is one level; <c>#</c> matches nothing.
    /// </summary>
    Emitter,

    /// <summary>
    /// A subscription covers channels of its own depth. <c>+</c> is one level; <c>#</c> is one or more.
    /// </summary>
    Mqtt,
}
