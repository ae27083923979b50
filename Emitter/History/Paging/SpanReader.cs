namespace Emitter.History;

/// <summary>
/// Reads a span of seconds backwards, a step at a time. Each step gives whole seconds only.
/// A reply holds some of each node's newest messages, so it is whole for every second after the one in which some
/// origin's part ends. If A's part ends in second 7 and B's in second 4, then 8 and later are whole, and the next
/// step asks until 7. A second that stops all progress is read on its own.
/// </summary>
internal sealed class SpanReader(PageSource source, long from, long until)
{
    private readonly List<StoredMessage> _ready = [];

    public long From { get; } = Math.Max(from, PageRequest.FirstSecond);

    /// <summary>The newest second that is still to be read.</summary>
    public long Until { get; private set; } = until;

    public bool IsDone => Until < From;

    /// <summary>The weight of what has been read and not taken.</summary>
    public long ReadyBytes { get; private set; }

    /// <summary>Whether the latest step took several requests for one second.</summary>
    public bool IsCrowded { get; private set; }

    /// <summary>What the latest step found, newest first.</summary>
    public List<StoredMessage> LastStep { get; private set; } = [];

    /// <summary>Kept until the read has come this far: it may end sooner.</summary>
    public EmitterException? Failure { get; private set; }

    /// <param name="wanted">The step may end inside a crowded second once it has so many.</param>
    public async Task StepAsync(long wanted)
    {
        try
        {
            LastStep = await ReadAsync(wanted).ConfigureAwait(false);
            _ready.AddRange(LastStep);
            ReadyBytes += LastStep.Sum(message => (long)message.Weight);
        }
        catch (EmitterException error)
        {
            Failure = error;
            Finish();
        }
    }

    public List<StoredMessage> TakeReady()
    {
        List<StoredMessage> ready = [.. _ready];
        _ready.Clear();
        ReadyBytes = 0;
        return ready;
    }

    /// <summary>Gives the newest so many of its unread seconds to another reader.</summary>
    public SpanReader SplitOff(long seconds)
    {
        var newer = new SpanReader(source, Math.Max(From, Until - seconds + 1), Until);
        Until = newer.From - 1;
        return newer;
    }

    private void Finish() => Until = From - 1;

    private async Task<List<StoredMessage>> ReadAsync(long wanted)
    {
        if (From == Until)
            return await ReadSecondAsync(Until, wanted).ConfigureAwait(false);

        IsCrowded = false;
        HistoryPage page = await source.FetchAsync(new PageRequest(From, Until)).ConfigureAwait(false);
        if (page.IsDropped)
        {
            Until = await FindNewestSecondAsync().ConfigureAwait(false);
            return await ReadSecondAsync(Until, wanted).ConfigureAwait(false);
        }

        StoredId[] ends = [.. page.Messages.GroupBy(each => each.StoredId.Origin).Select(part => part.Last().StoredId)];
        if (await HoldsAllAsync(page, ends).ConfigureAwait(false))
        {
            Finish();
            return page.Messages;
        }

        Until = ends.Max(end => end.Second);
        List<StoredMessage> whole = page.Messages.FindAll(message => message.StoredId.Second > Until);
        return whole.Count > 0 ? whole : await ReadSecondAsync(Until, wanted).ConfigureAwait(false);
    }

    // A short reply is not the end: a node also stops in front of a message that is too large.
    private async Task<bool> HoldsAllAsync(HistoryPage page, StoredId[] ends)
    {
        if (page.IsFull || !HistoryPage.LeftRoom(page.Messages))
            return false;
        bool[] areEnds = await Task.WhenAll(ends.Select(IsEndAsync)).ConfigureAwait(false);
        return !areEnds.Contains(false);

        async Task<bool> IsEndAsync(StoredId end)
        {
            var request = new PageRequest(From, Until) { Cursor = end };
            HistoryPage rest = await source.FetchExactlyAsync(request, page.Asked).ConfigureAwait(false);
            return !rest.IsDropped
                && !rest.IsFull && rest.Messages.TrueForAll(each => each.StoredId.Origin != end.Origin);
        }
    }

    private async Task<List<StoredMessage>> ReadSecondAsync(long second, long wanted)
    {
        var reader = new SecondReader(source, second, wanted);
        List<StoredMessage> messages = await reader.ReadAsync().ConfigureAwait(false);
        IsCrowded = reader.IsCrowded;
        Until = second - 1;
        return messages;
    }

    /// <summary>The newest message is too large to be sent, so its second is found by halving.</summary>
    public async Task<long> FindNewestSecondAsync()
    {
        long atOrBefore = From;
        long after = Math.Min(Until, PageRequest.LastSecond) + 1;
        while (after - atOrBefore > 1)
        {
            long middle = atOrBefore + ((after - atOrBefore) / 2);
            HistoryPage page = await source.FetchExactlyAsync(new PageRequest(middle, Until), 1).ConfigureAwait(false);
            if (page.IsDropped || page.Messages.Count > 0)
                atOrBefore = middle;
            else
                after = middle;
        }
        return atOrBefore;
    }
}
