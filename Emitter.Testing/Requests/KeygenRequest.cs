using Emitter.Testing.Channels;
using Emitter.Testing.Keys;
using Emitter.Testing.Sessions;

namespace Emitter.Testing.Requests;

/// <summary>Makes a key: any from the master key, or one for a private channel from an extendable key.</summary>
internal sealed record KeygenRequest(string? Key, string? Channel, string? Type, int? Ttl) : IRequest
{
    private Permissions Wanted => PermissionLetters.Parse(Type ?? "");

    public ValueTask<Reply?> AnswerAsync(Session session)
    {
        KeyAuthority keys = session.Broker.Keys;
        return new(keys.IsMaster(Key ?? "") ? Issue(keys, Channel ?? "", Wanted) : Extend(keys, session.Member.Id));
    }

    private Reply Extend(KeyAuthority keys, string connectionId)
    {
        if (keys.Read(Key ?? "")?.Allows(Permissions.Extend) != true)
            return Reply.Failure(Refusal.Unauthorized);
        string channel = Channel ?? "";
        string below = channel.EndsWith("/#/", StringComparison.Ordinal) ? "#/" : "";
        if (Topic.Parse($"{Key}/{channel[..^below.Length]}") is not { } parent)
            return Reply.Failure(Refusal.BadTarget);
        if (keys.Authorize(parent, Permissions.Extend) is not { } grant)
            return Reply.Failure(Refusal.Unauthorized);
        Permissions permissions = Wanted & grant.Permissions & ~Permissions.Extend;
        return Issue(keys, $"{parent.Channel.Text}{connectionId}/{below}", permissions);
    }

    private Reply Issue(KeyAuthority keys, string channel, Permissions permissions)
    {
        if (KeyTarget.Parse(channel) is not { } target)
            return Reply.Failure(Refusal.BadTarget);
        string key = keys.Issue(target, permissions, Ttl ?? 0);
        return Reply.Success(json =>
        {
            json.WriteString("key", key);
            json.WriteString("channel", channel);
        });
    }
}
