using Emitter.Testing.Channels;
using Emitter.Testing.Keys;
using Emitter.Testing.Routing;

namespace Emitter.Testing.Sessions;

/// <summary>Checks, stores and delivers one connection's messages.</summary>
internal sealed class Publisher(BrokerCore broker, Member member)
{
    private const long RetainSeconds = 30 * 24 * 60 * 60;

    private readonly Fanout _subscribers = new(broker.Subscriptions);

    public async ValueTask<Refusal?> PublishAsync(Topic topic, byte[] payload, bool retain)
    {
        if (topic.Channel.HasWildcard)
            return Refusal.WildcardPublish;
        if (broker.Keys.Authorize(topic, Permissions.Write) is not { } grant)
            return Refusal.Unauthorized;

        // Stored first, so that whoever subscribes too late for the live copy finds it in the store.
        long ttl = topic.Ttl;
        if ((ttl > 0 || retain) && grant.Allows(Permissions.Store))
            broker.Store.Add(topic.Channel, payload, ttl > 0 ? ttl : RetainSeconds);
        await _subscribers.SendAsync(topic.Channel, topic.Channel.Text, payload, topic.Echo ? null : member).ConfigureAwait(false);
        return null;
    }
}
