using System.Diagnostics.CodeAnalysis;
using Emitter.Testing.Cluster;
using Emitter.Testing.Keys;
using Emitter.Testing.Routing;
using Emitter.Testing.Storage;
using Emitter.Testing.Timing;

namespace Emitter.Testing.Sessions;

/// <summary>What the connections of a broker share, from its start to its death. A restart makes a new one.</summary>
[SuppressMessage("Design", "CA1001", Justification = "The token source has no timer, and is read after the end.")]
internal sealed class BrokerCore
{
    private readonly Random _seeds;
    private readonly CancellationTokenSource _died = new();

    public BrokerCore(
        LocalBrokerOptions options, KeyAuthority keys, MessageStore store, PublishLog published, Mesh? mesh)
    {
        _seeds = options.Seed is { } seed ? new Random(seed) : new Random();
        Options = options;
        Keys = keys;
        Store = store;
        Published = published;
        Subscriptions = new SubscriptionTree(options.Matcher);
        Watches = new SubscriptionTree(options.Matcher);
        Peers = mesh is null ? null : new NodePeers(mesh);
        Presence = new PresenceQueue(Watches, Peers, Clock);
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

    /// <summary>Null outside a cluster.</summary>
    public NodePeers? Peers { get; }

    /// <summary>Passed before each step of work, which stops a stalled node and, by its token, a dead one.</summary>
    public PauseGate Stall { get; } = new();

    public CancellationToken Died => _died.Token;

    public void Die() => _died.Cancel();

    public Jitter NewJitter()
    {
        lock (_seeds)
            return new Jitter(Options.Jitter, new Random(_seeds.Next()));
    }
}
