namespace Emitter.Hosting;

/// <summary>Makes a registered subscriber's subscription.</summary>
internal delegate Task<Subscription> Subscribe(ChannelKey key, CancellationToken cancellationToken);
