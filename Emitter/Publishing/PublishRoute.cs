using Emitter.Protocol;

namespace Emitter.Publishing;

/// <summary>A checked destination.</summary>
/// <param name="Channel">Where the message arrives, which a link's topic does not say.</param>
/// <param name="Topic">What goes on the wire.</param>
/// <param name="Trust">Of its key.</param>
internal readonly record struct PublishRoute(string Channel, PublishTopic Topic, KeyTrust Trust);
