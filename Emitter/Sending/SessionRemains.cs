namespace Emitter.Sending;

/// <summary>What the send queue knows of a session that has ended.</summary>
/// <param name="UnconfirmedMessages">How many at-most-once messages may have been lost with it.</param>
/// <param name="SuspectSize">The size of an unanswered packet, if the broker has accepted none as large.</param>
/// <param name="WasBehind">Whether reading had been paused, and had not been seen to catch up since.</param>
internal readonly record struct SessionRemains(long UnconfirmedMessages, int? SuspectSize, bool WasBehind);
