using Emitter.Testing.Keys;
using Emitter.Testing.Routing;
using Emitter.Testing.Storage;
using Emitter.Testing.Timing;

namespace Emitter.Testing.Sessions;

/// <summary>What the connections of a broker share, from its start to its death. A restart makes a new one.</summary>
internal sealed class BrokerCore
{
    private readonly Random _seeds;
    private volatile bool _dead;

    public BrokerCore(LocalBrokerOptions options, KeyAuthority keys, MessageStore store, PublishLog published)
    {
        _seeds = options.Seed is { } seed ? new Random(seed) : new Random();
        Options = options;
        Keys = keys;
        Store = store;
        Published = published;
        Subscriptions = new SubscriptionTree(options.Matcher);
        Watches = new SubscriptionTree(options.Matcher);
        Presence = new PresenceQueue(Watches, Clock);
        Ids = new MessageIdSource(keys.Contract);
    }

    public LocalBrokerOptions Options { get; }

    public TimeProvider Clock => Options.TimeProvider;

    public long UnixSecond => Clock.GetUtcNow().ToUnixTimeSeconds();

    public KeyAuthority Keys { get; }

    public MessageStore Store { get; }

    public PublishLog Published { get; }

    public SubscriptionTree Subscriptions { get; }

    public SubscriptionTree Watches { get; }

    public PresenceQueue Presence { get; }

    public MessageIdSource Ids { get; }

    /// <summary>A dead broker does nothing for the connections that end with it: no leaves and no wills.</summary>
    public bool IsDead => _dead;

    public void Die() => _dead = true;

    public Jitter NewJitter()
    {
        lock (_seeds)
            return new Jitter(Options.Jitter, new Random(_seeds.Next()));
    }
}
