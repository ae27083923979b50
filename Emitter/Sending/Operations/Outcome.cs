namespace Emitter.Sending;

/// <summary>How an operation ended well.</summary>
/// <param name="Session">The session that answered; null if none did.</param>
/// <param name="Json">The reply to a request.</param>
internal readonly record struct Outcome(SessionId? Session, byte[]? Json = null);
