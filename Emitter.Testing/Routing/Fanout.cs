using Emitter.Testing.Cluster;
using Emitter.Testing.Wire;
using MQTTnet.Formatter;

namespace Emitter.Testing.Routing;

/// <summary>Sends one copy of a message to each matching member of a tree. One message at a time.</summary>
/// <param name="tree">The subscriptions or the watches of a node.</param>
/// <param name="peers">The other nodes, or null to reach this node's own connections only.</param>
internal sealed class Fanout(SubscriptionTree tree, NodePeers? peers)
{
    private readonly PacketCodec _codec = new();
    private readonly HashSet<Member> _recipients = [];

    /// <summary>Returns whether a connection of this node matched, even if the message was too large for it.</summary>
    public async ValueTask<bool> SendAsync(Delivery delivery, Member? except = null)
    {
        peers?.TakeInNews();
        tree.Find(delivery.Channel, new MemberFilter(except, IncludesPeers: peers is not null), _recipients);
        if (_recipients.Count == 0)
            return false;

        bool fits = SendLimit.Allows(delivery.Topic, delivery.Payload);
        MqttPacketBuffer packet = fits ? _codec.EncodePublish(delivery.Topic, delivery.Payload) : default;
        bool matchedHere = false;
        foreach (Member recipient in _recipients)
        {
            recipient.Forward?.Invoke(delivery);
            if (recipient.Writer is not { } writer)
                continue;
            matchedHere = true;
            if (fits)
                await writer.SendAsync(packet).ConfigureAwait(false);
        }

        _recipients.Clear();
        return matchedHere;
    }
}
