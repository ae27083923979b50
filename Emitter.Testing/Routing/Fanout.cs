using Emitter.Testing.Channels;
using Emitter.Testing.Wire;
using MQTTnet.Formatter;

namespace Emitter.Testing.Routing;

/// <summary>Sends one copy of a message to each matching member of a tree. One message at a time.</summary>
internal sealed class Fanout(SubscriptionTree tree)
{
    private readonly PacketCodec _codec = new();
    private readonly HashSet<Member> _recipients = [];

    /// <summary>Returns whether anyone matched, even if the message was too large to send.</summary>
    public async ValueTask<bool> SendAsync(ChannelPath channel, string topic, byte[] payload, Member? except = null)
    {
        tree.Find(channel, except, _recipients);
        if (_recipients.Count == 0)
            return false;
        if (SendLimit.Allows(topic, payload))
        {
            MqttPacketBuffer packet = _codec.EncodePublish(topic, payload);
            foreach (Member recipient in _recipients)
            {
                if (recipient.Writer is { } writer)
                    await writer.SendAsync(packet).ConfigureAwait(false);
            }
        }

        _recipients.Clear();
        return true;
    }
}
