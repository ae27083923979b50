using Emitter.Testing.Channels;
using Emitter.Testing.Routing;

namespace Emitter.Testing.Sessions;

/// <summary>What the broker knows about one connection. Only that connection's read loop touches it.</summary>
internal sealed class Session(BrokerCore broker, Member member)
{
    public BrokerCore Broker => broker;

    public Member Member => member;

    public HeldSubscriptions Subscriptions { get; } = new(broker.Subscriptions, member, broker.Presence);

    public HeldSubscriptions Watches { get; } = new(broker.Watches, member, presence: null);

    /// <summary>Bounded by the number of names of one or two letters or digits.</summary>
    public SortedDictionary<string, Topic> Links { get; } = new(StringComparer.Ordinal);
}
