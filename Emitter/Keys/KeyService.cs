using Emitter.Connection;
using Emitter.Protocol;
using Emitter.Sending;

namespace Emitter.Keys;

/// <summary>The requests that make and ban keys, and the one that identifies the connection.</summary>
internal sealed class KeyService(BrokerConnection connection)
{
    // In the order of the KeyAccess bits.
    private const string Letters = "rwslpex";

    public async Task<GeneratedKey> GenerateAsync(
        ChannelKey parentKey, string channel, KeyAccess access, TimeSpan? ttl, CancellationToken cancellationToken)
    {
        KeyText.Check(parentKey, channel, "masterKey");
        string target = ChannelName.Target(channel, nameof(channel));
        if (access == KeyAccess.None || (int)access >> Letters.Length != 0)
        {
            throw new ArgumentException(
                "A key needs at least one permission, and only those that KeyAccess names.", nameof(access));
        }
        string type = string.Concat(Letters.Where((_, bit) => access.HasFlag((KeyAccess)(1 << bit))));
        int seconds = Topic.Seconds(ttl, nameof(ttl));

        Outcome outcome = await connection.Keys.UseAsync(parentKey, SendAsync, cancellationToken).ConfigureAwait(false);
        KeygenReply reply = WireJson.Read(outcome.Json, WireJson.Default.KeygenReply, "keygen reply");
        return KeyText.IsWellFormed(reply.Key)
            ? new GeneratedKey(reply.Key!, reply.Channel ?? target)
            : throw WireJson.Malformed("keygen reply", "it holds no key");

        Task<Outcome> SendAsync(string key)
        {
            var request = new KeygenRequest { Key = key, Channel = target, Type = type, Ttl = seconds };
            var operation = Operation.Request(OperationKind.Keygen, target, request, WireJson.Default.KeygenRequest);
            return connection.SendAsync(operation, cancellationToken);
        }
    }

    public async Task SetBannedAsync(
        ChannelKey masterKey, ChannelKey key, bool banned, CancellationToken cancellationToken)
    {
        KeyText.Check(masterKey, null, nameof(masterKey));
        KeyText.Check(key, null);
        string target = await connection.Keys.ResolveAsync(key, cancellationToken).ConfigureAwait(false);
        try
        {
            await connection.Keys.UseAsync(masterKey, SendAsync, cancellationToken).ConfigureAwait(false);
        }
        catch (EmitterException refusal) when (refusal.IsUnauthorized)
        {
            if (!await IsReleaseV31Async(cancellationToken).ConfigureAwait(false))
                throw;
            const string Message = "Could not change a key's ban: this broker is release v3.1 or older, and refuses "
                + "every ban whatever the key. Use keys with a ttl, or a later broker.";
            throw new EmitterException(EmitterErrorKind.Refused, Message) { Status = refusal.Status };
        }

        Task<Outcome> SendAsync(string secret)
        {
            var request = new KeybanRequest { Secret = secret, Target = target, Banned = banned };
            var operation = Operation.Request(OperationKind.Keyban, null, request, WireJson.Default.KeybanRequest);
            return connection.SendAsync(operation, cancellationToken);
        }
    }

    public async Task<ConnectionInfo> GetConnectionInfoAsync(CancellationToken cancellationToken)
    {
        var operation = Operation.Request(OperationKind.Me, null, []);
        Outcome outcome = await connection.SendAsync(operation, cancellationToken).ConfigureAwait(false);
        MeReply reply = WireJson.Read(outcome.Json, WireJson.Default.MeReply, "me reply");
        string id = reply.Id ?? throw WireJson.Malformed("me reply", "it holds no id");
        return new ConnectionInfo(id, reply.Links ?? []) { ReplyHadStatus = reply.Status is not null };
    }

    // If the broker cannot be asked, the refusal stands as it is.
    private async Task<bool> IsReleaseV31Async(CancellationToken cancellationToken)
    {
        try
        {
            ConnectionInfo info = await GetConnectionInfoAsync(cancellationToken).ConfigureAwait(false);
            return !info.ReplyHadStatus;
        }
        catch (EmitterException)
        {
            return false;
        }
    }
}
