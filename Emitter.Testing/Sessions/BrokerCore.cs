using Emitter.Testing.Keys;
using Emitter.Testing.Routing;
using Emitter.Testing.Storage;

namespace Emitter.Testing.Sessions;

/// <summary>What all connections of a broker share.</summary>
internal sealed class BrokerCore
{
    public BrokerCore(LocalBrokerOptions options, string masterKey)
    {
        Options = options;
        Keys = new KeyAuthority(masterKey, options.TimeProvider);
        Subscriptions = new SubscriptionTree(options.Matcher);
        Watches = new SubscriptionTree(options.Matcher);
        Presence = new PresenceQueue(Watches, options.TimeProvider);
        Store = new MessageStore(options.Matcher, options.MaxStoredBytes, options.TimeProvider);
        Ids = new MessageIds(masterKey);
    }

    public LocalBrokerOptions Options { get; }

    public KeyAuthority Keys { get; }

    public SubscriptionTree Subscriptions { get; }

    public SubscriptionTree Watches { get; }

    public PresenceQueue Presence { get; }

    public MessageStore Store { get; }

    public MessageIds Ids { get; }
}
