using Emitter.Testing.Channels;

namespace Emitter.Testing.Routing;

/// <summary>A subscription or presence watch that began or ended, as a node tells its peers of it.</summary>
internal sealed record SubscriptionChange(Member Member, ChannelPath Channel, bool IsWatch, bool Began);
