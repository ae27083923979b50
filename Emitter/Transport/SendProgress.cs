namespace Emitter.Transport;

/// <summary>
/// How far the peer's TCP stack has got with what was written. The peer is the next hop, which may be a proxy. It
/// acknowledges until its own buffer is full, even when the program behind it has stopped reading.
/// </summary>
/// <param name="AcknowledgedBytes">Only grows. It counts TLS and WebSocket framing too.</param>
/// <param name="HasBacklog">Whether some written bytes are still unsent or unacknowledged.</param>
internal readonly record struct SendProgress(long AcknowledgedBytes, bool HasBacklog);
