using Emitter.Testing.Channels;
using Emitter.Testing.Wire;
using MQTTnet.Formatter;

namespace Emitter.Testing.Routing;

/// <summary>Sends one copy of a message to each matching member of a tree. One message at a time per instance.</summary>
internal sealed class Fanout(SubscriptionTree tree)
{
    private readonly PacketCodec _codec = new();
    private readonly HashSet<Member> _recipients = [];

    public async ValueTask SendAsync(ChannelPath channel, string topic, byte[] payload, Member? except = null)
    {
        tree.Find(channel, except, _recipients);
        if (_recipients.Count > 0 && _codec.TryEncodePublish(topic, payload, out MqttPacketBuffer packet))
        {
            foreach (Member recipient in _recipients)
            {
                if (recipient.Writer is { } writer)
                    await writer.SendAsync(packet).ConfigureAwait(false);
            }
        }

        _recipients.Clear();
    }
}
