using Emitter.Testing.Sessions;

namespace Emitter.Testing.Requests;

/// <summary>The JSON body of a request, which knows how to answer itself.</summary>
internal interface IRequest
{
    /// <summary>Carries it out. Null means that no reply is sent.</summary>
    ValueTask<Reply?> AnswerAsync(Session session);
}
