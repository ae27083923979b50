namespace Emitter.History;

/// <summary>
/// The order in which stored messages are given out: by second, then origin after origin, each in its own order.
/// The origin whose counter stood highest comes first, because a node that restarts counts from the beginning.
/// </summary>
internal static class PublishOrder
{
    /// <param name="messages">Whole seconds, in any order.</param>
    /// <param name="before">If set, only the messages older than this are returned. It need not be among them.</param>
    public static List<StoredMessage> NewestFirst(IReadOnlyCollection<StoredMessage> messages, StoredId? before = null)
    {
        Dictionary<(long Second, uint Origin), uint> firstCounters = [];
        IEnumerable<StoredId> ids = messages.Select(message => message.StoredId);
        foreach (StoredId id in before is null ? ids : ids.Append(before))
        {
            if (!firstCounters.TryGetValue((id.Second, id.Origin), out uint first) || id.Counter < first)
                firstCounters[(id.Second, id.Origin)] = id.Counter;
        }

        return [.. messages
            .Where(message => before is null || PlaceOf(message.StoredId).CompareTo(PlaceOf(before)) < 0)
            .OrderByDescending(message => PlaceOf(message.StoredId))];

        (long, long, uint, uint) PlaceOf(StoredId id) =>
            (id.Second, -(long)firstCounters[(id.Second, id.Origin)], id.Origin, id.Counter);
    }

    public static List<StoredMessage> OldestFirst(IReadOnlyCollection<StoredMessage> messages)
    {
        List<StoredMessage> ordered = NewestFirst(messages);
        ordered.Reverse();
        return ordered;
    }
}
