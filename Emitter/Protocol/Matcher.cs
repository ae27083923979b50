namespace Emitter;

/// <summary>How the broker matches channels to subscriptions. Its operator chooses; a client cannot ask.</summary>
public enum Matcher
{
    /// <summary>The default: a subscription covers its channel and all below it, and <c>+</c> is one level.</summary>
    Emitter,

    /// <summary>Exact depth: <c>+</c> is one level, and a final <c>#</c> is one or more.</summary>
    Mqtt,
}
