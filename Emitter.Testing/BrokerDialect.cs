namespace Emitter.Testing;

/// <summary>The broker release whose replies to imitate.</summary>
public enum BrokerDialect
{
    /// <summary>The broker as developed after release v3.1.</summary>
    Current,

    /// <summary>
    /// Release v3.1: no <c>status</c> in <c>me</c> and <c>presence</c> replies, no reply to a presence request that
    /// asks for no status, history payloads as text, and every ban refused.
    /// </summary>
    V31,

    /// <summary>Earlier releases: as <see cref="V31"/>, but bans are taken and the history request gets 404.</summary>
    V30,
}
