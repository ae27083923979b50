namespace Emitter.Sending;

/// <summary>Whole packets, back to back.</summary>
/// <param name="Bytes">The packets.</param>
/// <param name="Count">How many of them are messages.</param>
internal readonly record struct PacketRun(ReadOnlyMemory<byte> Bytes, long Count);
