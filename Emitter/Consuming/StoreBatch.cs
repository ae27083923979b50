namespace Emitter.Consuming;

/// <summary>The next stored messages for a consumer.</summary>
/// <param name="Unhandled">Oldest first.</param>
/// <param name="Read">All that the read found, handled or not.</param>
/// <param name="WholeThrough">The newest second that can gain no message beyond these.</param>
/// <param name="ReachesEnd">Whether the read went to the end of the store.</param>
internal sealed record StoreBatch(
    List<StoredMessage> Unhandled, List<StoredMessage> Read, long WholeThrough, bool ReachesEnd);
