namespace Emitter.Outbox.Storage;

/// <summary>One read of the queue.</summary>
/// <param name="Messages">Those wanted, in order.</param>
/// <param name="ScannedTo">The id to go on after.</param>
/// <param name="ReachedEnd">Whether nothing came after that.</param>
internal sealed record Page(List<QueuedMessage> Messages, long ScannedTo, bool ReachedEnd);
