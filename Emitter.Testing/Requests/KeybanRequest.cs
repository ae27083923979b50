using Emitter.Testing.Sessions;

namespace Emitter.Testing.Requests;

/// <summary>Bans or unbans a key.</summary>
internal sealed record KeybanRequest(string? Secret, string? Target, bool? Banned) : IRequest
{
    public ValueTask<Reply?> AnswerAsync(Session session) => new(
        session.Broker.Keys.SetBanned(Secret ?? "", Target ?? "", Banned == true) is { } refusal
            ? Reply.Failure(refusal)
            : Reply.Success(json => json.WriteBoolean("banned", Banned == true)));
}
