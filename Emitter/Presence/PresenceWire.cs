using System.Text.Json;
using Emitter.Connection;
using Emitter.Protocol;
using Emitter.Sending;

namespace Emitter.Presence;

/// <summary>Presence requests and events, as they are on the wire.</summary>
internal static class PresenceWire
{
    private const string What = "presence event";

    public static Operation Watch(string key, string channel) =>
        Request(OperationKind.Watch, key, channel, changes: true);

    public static Operation Unwatch(string key, string channel) =>
        Request(OperationKind.Unwatch, key, channel, changes: false);

    public static async Task<PresenceEvent> StatusAsync(
        BrokerConnection connection,
        ChannelKey key,
        string channel,
        SessionId? session,
        CancellationToken cancellationToken)
    {
        Outcome outcome = await connection.Keys.UseAsync(key, SendAsync, cancellationToken).ConfigureAwait(false);
        return Parse(outcome.Json) is { Kind: PresenceEventKind.Status } status
            ? status
            : throw WireJson.Malformed("presence reply", "it is not a status");

        Task<Outcome> SendAsync(string keyText)
        {
            Operation request = Request(OperationKind.PresenceStatus, keyText, channel, changes: null);
            return connection.SendAsync(request.SendFirstOn(session), cancellationToken);
        }
    }

    /// <summary>Null for what is not an event, such as the acknowledgement of a watch.</summary>
    public static PresenceEvent? Parse(ReadOnlySpan<byte> json)
    {
        PresenceReply reply = WireJson.Read(json, WireJson.Default.PresenceReply, What);
        PresenceEventKind? kind = reply.Event switch
        {
            "status" => PresenceEventKind.Status,
            "subscribe" => PresenceEventKind.Joined,
            "unsubscribe" => PresenceEventKind.Left,
            _ => null,
        };
        if (kind is null)
            return null;
        bool isPossibleTime = reply.Time >= 0 && reply.Time <= DateTimeOffset.MaxValue.ToUnixTimeSeconds();
        if (string.IsNullOrEmpty(reply.Channel) || !isPossibleTime)
            throw WireJson.Malformed(What, "it has no channel, or an impossible time");

        PresenceMember[] who = (kind, reply.Who.ValueKind) switch
        {
            (PresenceEventKind.Status, JsonValueKind.Null or JsonValueKind.Undefined) => [],
            (PresenceEventKind.Status, JsonValueKind.Array) => [.. reply.Who.EnumerateArray().Select(Member)],
            (not PresenceEventKind.Status, JsonValueKind.Object) => [Member(reply.Who)],
            _ => throw WireJson.Malformed(What, "its 'who' has the wrong type"),
        };
        return new PresenceEvent(kind.Value, reply.Channel, DateTimeOffset.FromUnixTimeSeconds(reply.Time), who);
    }

    private static PresenceMember Member(JsonElement json)
    {
        MemberReply member = WireJson.Read(json, WireJson.Default.MemberReply, What);
        return string.IsNullOrEmpty(member.Id)
            ? throw WireJson.Malformed(What, "a member has no id")
            : new PresenceMember(member.Id, string.IsNullOrEmpty(member.Username) ? null : member.Username);
    }

    private static Operation Request(OperationKind kind, string key, string channel, bool? changes)
    {
        var request = new PresenceRequest { Key = key, Channel = channel, Status = changes is null, Changes = changes };
        return Operation.Request(kind, channel, request, WireJson.Default.PresenceRequest);
    }
}
