using Emitter.Transport;

namespace Emitter.History;

/// <summary>What one read found.</summary>
/// <param name="Messages">Oldest first.</param>
/// <param name="IsCut">The read reached its limit in bytes, so these are only the newest.</param>
/// <param name="Away">The nodes that did not answer. What they have stored may be missing.</param>
internal sealed record StoreSnapshot(List<StoredMessage> Messages, bool IsCut, IReadOnlyList<Endpoint> Away)
{
    public EmitterException? DescribeAway() => Away.Count == 0 ? null : new EmitterException(
        EmitterErrorKind.Incomplete,
        $"There is no answer from {string.Join(" and ", Away)}, and the other nodes leave out what is stored there.");

    public static bool MeansNodeIsAway(EmitterException error) => error.Kind
        is EmitterErrorKind.ConnectionFailed
        or EmitterErrorKind.ConnectionLost
        or EmitterErrorKind.NotConnected
        or EmitterErrorKind.Timeout;
}
