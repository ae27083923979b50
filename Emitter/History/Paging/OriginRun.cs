namespace Emitter.History;

/// <summary>One origin's messages of one second, as far as they are known from its newest on without a hole.</summary>
internal sealed class OriginRun
{
    /// <summary>Newest first.</summary>
    public List<StoredMessage> Messages { get; } = [];

    public bool IsWhole { get; set; }

    /// <summary>Its node's latest list was shorter than asked for, so it has ended or stopped for size.</summary>
    public bool ListWasShort { get; private set; }

    /// <summary>Whether the next message could be one that a reply can carry.</summary>
    public bool MayGoOn { get; private set; }

    /// <summary>
    /// Whether the next request starts one message early. Its reply then shows that it joins on, which a reply from
    /// the last message cannot: if that has expired, the broker skips another.
    /// </summary>
    public bool Overlaps { get; set; }

    public StoredId? Oldest => Messages.Count > 0 ? Messages[^1].StoredId : null;

    public StoredId? BeforeOldest => Messages.Count > 1 ? Messages[^2].StoredId : null;

    /// <summary>Takes in the list that its node found, which must join on. Returns whether any were new.</summary>
    public bool Extend(List<StoredMessage> list, int asked)
    {
        StoredId? oldest = Oldest;
        int before = Messages.Count;
        Messages.AddRange(list.Where(message => oldest?.IsNewerThan(message.StoredId) != false));
        ListWasShort = list.Count < asked;
        MayGoOn = !ListWasShort || !HistoryPage.LeftRoom(list);
        Overlaps = !ListWasShort && list.Count > 1;
        return Messages.Count > before;
    }
}
