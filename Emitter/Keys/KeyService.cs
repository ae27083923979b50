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
            throw new ArgumentException("A key needs at least one permission, and only those that KeyAccess names.", nameof(access));
        string type = string.Concat(Letters.Where((_, bit) => access.HasFlag((KeyAccess)(1 << bit))));
        int seconds = Topic.Seconds(ttl, nameof(ttl));

        Outcome outcome = await connection.Keys.UseAsync(parentKey, key => connection.SendAsync(
            Operation.Request(
                OperationKind.Keygen, target, new KeygenRequest { Key = key, Channel = target, Type = type, Ttl = seconds },
                WireJson.Default.KeygenRequest),
            cancellationToken), cancellationToken).ConfigureAwait(false);
        KeygenReply reply = WireJson.Read(outcome.Json, WireJson.Default.KeygenReply, "keygen reply");
        return KeyText.IsWellFormed(reply.Key)
            ? new GeneratedKey(reply.Key!, reply.Channel ?? target)
            : throw WireJson.Malformed("keygen reply", "it holds no key");
    }

    public async Task SetBannedAsync(ChannelKey masterKey, ChannelKey key, bool banned, CancellationToken cancellationToken)
    {
        KeyText.Check(masterKey, null, nameof(masterKey));
        KeyText.Check(key, null);
        string target = await connection.Keys.ResolveAsync(key, cancellationToken).ConfigureAwait(false);
        await connection.Keys.UseAsync(masterKey, secret => connection.SendAsync(
            Operation.Request(
                OperationKind.Keyban, null, new KeybanRequest { Secret = secret, Target = target, Banned = banned },
                WireJson.Default.KeybanRequest),
            cancellationToken), cancellationToken).ConfigureAwait(false);
    }

    public async Task<ConnectionInfo> GetConnectionInfoAsync(CancellationToken cancellationToken)
    {
        Outcome outcome = await connection.SendAsync(Operation.Request(OperationKind.Me, null, []), cancellationToken).ConfigureAwait(false);
        MeReply reply = WireJson.Read(outcome.Json, WireJson.Default.MeReply, "me reply");
        string id = reply.Id ?? throw WireJson.Malformed("me reply", "it holds no id");
        return new ConnectionInfo(id, reply.Links ?? []) { ReplyHadStatus = reply.Status is not null };
    }
}
