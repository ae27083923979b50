using Emitter.Testing.Channels;
using Emitter.Testing.Keys;
using Emitter.Testing.Routing;
using Emitter.Testing.Storage;
using Emitter.Testing.Timing;
using Emitter.Testing.Wire;

namespace Emitter.Testing.Sessions;

/// <summary>
/// Gives one connection's messages an id, stores them and delivers them. No lock spans these steps, so publishers that
/// run side by side can pass each in a different order.
/// </summary>
internal sealed class Publisher(BrokerCore broker, Member member)
{
    private const long RetainSeconds = 30 * 24 * 60 * 60;

    private readonly Fanout _subscribers = new(broker.Subscriptions, broker.Peers);
    private readonly Jitter _jitter = broker.NewJitter();

    public async ValueTask<Refusal?> PublishAsync(Topic topic, byte[] payload, bool retain)
    {
        ChannelPath channel = topic.Channel;
        if (channel.HasWildcard)
            return Refusal.WildcardPublish;
        if (broker.Keys.Authorize(topic, Permissions.Write) is not { } grant)
            return Refusal.Unauthorized;

        // A message that is not stored uses up a number too.
        uint number = broker.Ids.NextNumber();
        long ttl = topic.Ttl == 0 && retain ? RetainSeconds : topic.Ttl;
        bool stored = ttl > 0 && grant.Allows(Permissions.Store);
        if (stored)
        {
            long second = broker.UnixSecond;
            var entry = new StoredEntry(broker.Ids.Create(channel, second, number), second + ttl, channel, payload);
            await _jitter.MaybePauseAsync().ConfigureAwait(false);
            broker.Store.Add(entry);
        }

        await _jitter.MaybePauseAsync().ConfigureAwait(false);
        broker.Published.Add(channel, payload, member.Username, retain, stored ? ttl : 0);
        var delivery = new Delivery(channel, channel.Text, payload);
        if (await _subscribers.SendAsync(delivery, except: topic.Echo ? null : member).ConfigureAwait(false))
            SendLimit.ThrowIfFatal(channel.Text, payload);
        return null;
    }
}
