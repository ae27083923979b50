using Emitter.Testing.Routing;
using Emitter.Testing.Sessions;
using Emitter.Testing.Timing;

namespace Emitter.Testing.Cluster;

/// <summary>Links every living node of a cluster to every other. Thread-safe.</summary>
internal sealed class Mesh(LocalClusterOptions options)
{
    private readonly object _gate = new();
    private readonly List<BrokerCore> _living = [];
    private readonly Random _seeds = new(options.Seed);
    private readonly EitherClockStopwatch _time = new(options.Broker.TimeProvider);

    public LocalClusterOptions Options => options;

    public TimeProvider Clock => options.Broker.TimeProvider;

    /// <summary>The time by which subscription changes are judged and delayed.</summary>
    public TimeSpan Now => _time.Elapsed;

    public void Join(BrokerCore node)
    {
        lock (_gate)
        {
            foreach (BrokerCore other in _living)
                Link(node, other);
            _living.Add(node);
        }
    }

    /// <summary>Lets the others know at once that a node has died.</summary>
    public void Leave(BrokerCore node)
    {
        lock (_gate)
        {
            _living.Remove(node);
            List<SubscriptionChange> leaves = node.Peers!.Leave();
            foreach (BrokerCore other in _living)
            {
                other.Peers!.RemoveDead();

                // Not awaited, since the other node may be stalled.
                _ = other.Presence.AnnounceHereAsync(leaves);
            }
        }
    }

    private void Link(BrokerCore first, BrokerCore second)
    {
        var messagesToFirst = new MessageLink(second, first, options.BatchInterval);
        var messagesToSecond = new MessageLink(first, second, options.BatchInterval);
        var newsToFirst = new NewsLink(first, messagesToSecond, this, new Random(_seeds.Next()));
        var newsToSecond = new NewsLink(second, messagesToFirst, this, new Random(_seeds.Next()));
        first.Peers!.Add(new Peer(second, messagesToSecond, newsToSecond, newsToFirst));
        second.Peers!.Add(new Peer(first, messagesToFirst, newsToFirst, newsToSecond));
    }
}
