using Emitter.Testing.Channels;

namespace Emitter.Testing.Storage;

/// <summary>What a replay or a history request asks of a store.</summary>
/// <param name="Topic">The channel, and the options <c>last</c>, <c>from</c> and <c>until</c>.</param>
/// <param name="StartFromId">The place to start from. The first entry at or after it is skipped.</param>
internal sealed record StoreQuery(Topic Topic, byte[]? StartFromId);
