namespace Emitter;

/// <summary>A key that the broker has made.</summary>
/// <param name="Key">The key.</param>
/// <param name="Channel">Its target; for a private channel, the new channel.</param>
public sealed record GeneratedKey(ChannelKey Key, string Channel);
