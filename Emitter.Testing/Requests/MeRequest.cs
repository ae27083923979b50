using Emitter.Testing.Channels;
using Emitter.Testing.Sessions;

namespace Emitter.Testing.Requests;

/// <summary>Asks for the connection's id and links.</summary>
internal sealed class MeRequest : IRequest
{
    public ValueTask<Reply?> AnswerAsync(Session session) => new(Reply.Success(session.Broker.Options.Dialect, json =>
    {
        json.WriteString("id", session.Member.Id);
        if (session.Links.Count == 0)
            return;
        json.WriteStartObject("links");
        foreach ((string name, Topic topic) in session.Links)
            json.WriteString(name, topic.ChannelWithOptions);
        json.WriteEndObject();
    }));
}
