using Emitter.Testing.Channels;

namespace Emitter.Testing.Routing;

/// <summary>A message or a presence change on its way to whoever asked for it.</summary>
/// <param name="Channel">What subscriptions or watches are matched against.</param>
/// <param name="Topic">The topic that it arrives on.</param>
/// <param name="Payload">What arrives.</param>
internal readonly record struct Delivery(ChannelPath Channel, string Topic, byte[] Payload);
