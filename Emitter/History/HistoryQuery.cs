using Emitter.Protocol;
using Emitter.Routing;
using Emitter.Sending;
using Emitter.Transport;

namespace Emitter.History;

/// <summary>A checked read of the store.</summary>
internal sealed record HistoryQuery(ChannelKey Key, string Channel)
{
    public int? Last { get; init; }

    /// <summary>The first second, in Unix time.</summary>
    public long From { get; init; }

    /// <summary>The last second, in Unix time.</summary>
    public long Until { get; init; } = long.MaxValue;

    public StoredId? Before { get; init; }

    /// <summary>Which messages count. The store matches by prefix, which the MQTT matcher does not.</summary>
    public Func<StoredMessage, bool>? Matches { get; init; }

    /// <summary>If set, the read belongs to this session and fails with it.</summary>
    public SessionId? Session { get; init; }

    /// <summary>Goes ahead of the application's queued calls.</summary>
    public bool IsUrgent { get; init; }

    /// <summary>Nothing is waiting for it.</summary>
    public bool IsBackground { get; init; }

    /// <summary>Nobody asked for it. The key may simply lack the permission, so a refusal does not renew it.</summary>
    public bool IsSpeculative { get; init; }

    /// <summary>Whether the read raises an error for a payload that release v3.1 has altered.</summary>
    public bool WarnsOfAlteredPayloads { get; init; } = true;

    public SlowReply OnSlowReply { get; init; }

    /// <summary>The node to ask, over a side connection. Unset, the client's own.</summary>
    public Endpoint? Via { get; init; }

    /// <summary>Is told of what cannot be read, and says whether to go on without it. Unset, the read fails.</summary>
    public Func<StoreGap, bool>? Tolerates { get; init; }

    /// <summary>The query for all that a subscription would have received.</summary>
    public static HistoryQuery Of(Listener listener, Matcher matcher)
    {
        string filter = listener.Filter.Channel;
        Func<string, bool>? matches = matcher == Matcher.Mqtt ? ReverseTrie.Of(filter, matcher) : null;
        return new HistoryQuery(listener.Key, ChannelName.WithoutHash(filter))
        {
            Matches = matches is null ? null : message => matches(message.Channel),
        };
    }

    /// <summary>The broker searches within one first level, and finds nothing for a wildcard there.</summary>
    public bool IsSearchable => Channel[0] is not ('+' or '#');

    public string WhyNotSearchable =>
        $"The broker cannot search its store for '{Channel}': the first level must be a name, not a wildcard.";
}
