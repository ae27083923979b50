using Emitter.Sending;

namespace Emitter.History;

/// <summary>A checked read of the store.</summary>
internal sealed record HistoryQuery(ChannelKey Key, string Channel)
{
    public int? Last { get; init; }

    public DateTimeOffset? From { get; init; }

    public DateTimeOffset? Until { get; init; }

    public StoredId? Before { get; init; }

    /// <summary>The read stops when it is back at this message.</summary>
    public StoredId? After { get; init; }

    /// <summary>Which channels count. The store matches by prefix, which is more than a subscription does under the MQTT matcher.</summary>
    public Func<string, bool>? Matches { get; init; }

    /// <summary>If set, the read belongs to this session and fails with it.</summary>
    public SessionId? Session { get; init; }

    /// <summary>Nothing is waiting for it.</summary>
    public bool IsBackground { get; init; }

    /// <summary>A read that nobody asked for: the key may simply lack the permission, so a refusal does not renew it.</summary>
    public bool IsSpeculative { get; init; }
}
