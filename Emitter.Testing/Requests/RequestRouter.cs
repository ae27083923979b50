using System.Text.Json;
using Emitter.Testing.Channels;
using Emitter.Testing.Sessions;

namespace Emitter.Testing.Requests;

/// <summary>Picks the request that a publish to <c>emitter/name/</c> stands for.</summary>
internal static class RequestRouter
{
    public static ValueTask<Reply?> AnswerAsync(Session session, ChannelPath channel, byte[] body)
    {
        IRequest? request;
        try
        {
            switch (channel.Text.Split('/')[0])
            {
                case "me":
                    request = new MeRequest();
                    break;
                case "keygen":
                    request = JsonSerializer.Deserialize(body, RequestJson.Default.KeygenRequest);
                    break;
                case "keyban":
                    request = JsonSerializer.Deserialize(body, RequestJson.Default.KeybanRequest);
                    break;
                case "presence":
                    request = JsonSerializer.Deserialize(body, RequestJson.Default.PresenceRequest);
                    break;
                case "link":
                    request = JsonSerializer.Deserialize(body, RequestJson.Default.LinkRequest);
                    break;
                case "history" when session.Broker.Options.Dialect != BrokerDialect.V30:
                    request = JsonSerializer.Deserialize(body, RequestJson.Default.HistoryRequest);
                    break;
                default:
                    return new(Reply.Failure(Refusal.UnknownRequest));
            }
        }
        catch (JsonException)
        {
            request = null;
        }

        return request?.AnswerAsync(session) ?? new(Reply.Failure(Refusal.BadJson));
    }
}
