using Emitter.Testing.Channels;
using Emitter.Testing.Sessions;

namespace Emitter.Testing.Requests;

/// <summary>Bans or unbans a key.</summary>
internal sealed record KeybanRequest(string? Secret, string? Target, bool? Banned) : IRequest
{
    public ValueTask<Reply?> AnswerAsync(Session session) => new(Answer(session.Broker));

    private Reply Answer(BrokerCore broker)
    {
        if (broker.Options.Dialect == BrokerDialect.V31)
            return Reply.Failure(Refusal.Unauthorized);
        bool banned = Banned == true;
        if (broker.Keys.SetBanned(Secret ?? "", Target ?? "", banned) is { } refusal)
            return Reply.Failure(refusal);
        return Reply.Success(json => json.WriteBoolean("banned", banned));
    }
}
