using Emitter.Testing.Channels;
using Emitter.Testing.Routing;
using Emitter.Testing.Timing;

namespace Emitter.Testing.Sessions;

/// <summary>What the broker knows about one connection. Only that connection's read loop touches it.</summary>
internal sealed class Session(BrokerCore broker, Member member, CancellationToken ending)
{
    public BrokerCore Broker => broker;

    public Member Member => member;

    /// <summary>Cancelled when the broker gives the connection up.</summary>
    public CancellationToken Ending => ending;

    public SimulatedWork Work { get; } = new(ending);

    public HeldSubscriptions Subscriptions { get; } = new(broker, member, areWatches: false);

    public HeldSubscriptions Watches { get; } = new(broker, member, areWatches: true);

    /// <summary>Bounded by the number of names of one or two letters or digits.</summary>
    public SortedDictionary<string, Topic> Links { get; } = new(StringComparer.Ordinal);
}
