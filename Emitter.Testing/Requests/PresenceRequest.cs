using Emitter.Testing.Channels;
using Emitter.Testing.Keys;
using Emitter.Testing.Routing;
using Emitter.Testing.Sessions;

namespace Emitter.Testing.Requests;

/// <summary>Starts or ends a watch, and lists who would receive a message on a channel.</summary>
internal sealed record PresenceRequest(string? Key, string? Channel, bool? Status, bool? Changes) : IRequest
{
    public async ValueTask<Reply?> AnswerAsync(Session session)
    {
        BrokerCore broker = session.Broker;
        if (Topic.Parse(Channel is [.., '/'] ? $"{Key}/{Channel}" : $"{Key}/{Channel}/") is not { } topic)
            return Reply.Failure(Refusal.BadTopic);
        if (broker.Keys.Authorize(topic, Permissions.Presence) is null)
            return Reply.Failure(Refusal.Unauthorized);

        if (Changes == false)
            await session.Watches.RemoveAsync(topic.Channel).ConfigureAwait(false);
        else if (Changes == true && await session.Watches.AddAsync(topic.Channel).ConfigureAwait(false) is { } refusal)
            return Reply.Failure(refusal);

        if (Status == false)
            return broker.Options.Dialect == BrokerDialect.Current ? Acknowledgement() : null;

        // The list is made before the wait, so in a cluster it is out of date when it arrives.
        Reply status = ListMembers(broker, topic.Channel);
        if (broker.Peers is { } peers)
            await peers.DelayStatusAsync(session.Ending).ConfigureAwait(false);
        return status;
    }

    private static Reply ListMembers(BrokerCore broker, ChannelPath channel)
    {
        HashSet<Member> found = [];
        broker.Subscriptions.Find(channel, MemberFilter.OwnConnections, found);

        // The real broker promises no order, so a client must not come to rely on one.
        Member[] members = [.. found];
        Random.Shared.Shuffle(members);
        return Reply.Success(broker.Options.Dialect, json =>
        {
            json.WriteNumber("time", broker.UnixSecond);
            json.WriteString("event", "status");
            json.WriteString("channel", channel.Text);
            json.WriteStartArray("who");
            foreach (Member member in members)
                PresenceQueue.WriteMember(json, member);
            json.WriteEndArray();
        });
    }

    private static Reply Acknowledgement() => Reply.Success(json =>
    {
        json.WriteNumber("time", 0);
        json.WriteString("event", "");
        json.WriteString("channel", "");
        json.WriteNull("who");
    });
}
