using Emitter.Testing.Channels;
using Emitter.Testing.Keys;
using Emitter.Testing.Sessions;

namespace Emitter.Testing.Requests;

/// <summary>
/// Gives a topic a short name on this connection. The key is not checked, and subscribing fails in silence.
/// </summary>
internal sealed record LinkRequest(string? Name, string? Key, string? Channel, bool? Subscribe) : IRequest
{
    public const int MaxNameLength = 2;

    public async ValueTask<Reply?> AnswerAsync(Session session)
    {
        if (Name is not { Length: > 0 and <= MaxNameLength } || !Name.All(char.IsAsciiLetterOrDigit))
            return Reply.Failure(Refusal.BadLinkName);
        if (Topic.Parse($"{Key}/{Channel}") is not { } topic)
            return Reply.Failure(Refusal.BadTopic);

        session.Links[Name] = topic;
        if (Subscribe == true && session.Broker.Keys.Authorize(topic, Permissions.Read) is not null)
            await session.Subscriptions.AddAsync(topic.Channel).ConfigureAwait(false);
        return Reply.Success(json =>
        {
            json.WriteString("name", Name);
            json.WriteString("channel", topic.ChannelWithOptions);
        });
    }
}
