using Emitter.Transport;

namespace Emitter.History;

/// <summary>
/// Reads all of one second, with a cursor for each origin. Every node answers each request, and from a full reply the
/// first in line is cut, from its newest on. So a part counts only if it provably joins on to what is known, and a
/// request that brings nothing is made again through another node, where the line-up differs.
/// </summary>
/// <param name="source">Where it asks.</param>
/// <param name="second">In Unix time.</param>
/// <param name="wanted">With a single store, it may stop once it has so many.</param>
internal sealed class SecondReader(PageSource source, long second, long wanted)
{
    private const int Attempts = 3;
    private const int MissesPerNode = 12;
    private const int LooksPerNode = 6;
    private const uint SeekLead = 64;

    private readonly Dictionary<uint, OriginRun> _runs = [];
    private readonly PageRequest _top = new(second, second);
    private readonly ReadAhead _ahead = new(source, second);

    // One node that restarted has two origins in one store, and is paged as one. A cluster gives itself away.
    private bool _isOneStore = !source.IsCluster;
    private bool _sawLineUp;
    private int _turn;

    public bool IsCrowded { get; private set; }

    private IEnumerable<StoredMessage> Found => _runs.Values.SelectMany(run => run.Messages);

    private Endpoint? Node => IsCrowded ? source.Nodes[_turn / 2 % source.Nodes.Count] : null;

    public async Task<List<StoredMessage>> ReadAsync()
    {
        for (int attempt = 1; ; attempt++)
        {
            _runs.Clear();
            bool isWhole = await TryReadAsync().ConfigureAwait(false);
            if (_isOneStore && await IsLineUpAsync().ConfigureAwait(false))
            {
                _isOneStore = false;
                continue;
            }
            if (!isWhole && attempt < Attempts)
                continue;
            if (!isWhole)
                source.Pass(StoreGap.Crowded(source.Query.Channel, second));
            return [.. Found];
        }
    }

    private async Task<bool> TryReadAsync()
    {
        HistoryPage top = await source.FetchExactlyAsync(_top, PageSource.AllThatFit).ConfigureAwait(false);
        _sawLineUp |= top.IsLineUp;
        IsCrowded = top.IsDropped;
        if (IsCrowded)
        {
            await FindOriginsAsync().ConfigureAwait(false);
            top = await SeekBeforeAsync().ConfigureAwait(false) ?? await FetchAsync(null).ConfigureAwait(false);
        }
        TakeTops(top);

        while (_runs.Values.FirstOrDefault(run => !run.IsWhole) is { } run)
        {
            if (!await FollowAsync(run).ConfigureAwait(false))
                return false;
        }
        return true;
    }

    // A crowded node hides the others from each reply in which it is last in line.
    private async Task FindOriginsAsync()
    {
        int nodes = source.Nodes.Count;
        for (int look = 0; nodes > 1 && look < LooksPerNode && _runs.Count < nodes; look++)
        {
            foreach (HistoryPage? page in await Task.WhenAll(source.Nodes.Select(LookAsync)).ConfigureAwait(false))
                page?.Messages.ForEach(message => RunOf(message));
        }

        Task<HistoryPage?> LookAsync(Endpoint? node) =>
            UnlessNodeIsAwayAsync(node, source.FetchExactlyAsync(_top with { Via = node }, 1));
    }

    /// <summary>
    /// Starts just in front of the query's own cursor, if a reply shows that nothing behind it is lost.
    /// </summary>
    private async Task<HistoryPage?> SeekBeforeAsync()
    {
        if (!_isOneStore || source.Query.Before is not { } before || before.Second != second)
            return null;
        StoredId cursor = before.CursorAt(second, (uint)Math.Min((long)before.Counter + SeekLead, uint.MaxValue));
        HistoryPage page = await source.FetchAsync(_top with { Cursor = cursor }).ConfigureAwait(false);
        return page.Messages is [var first, ..] && !before.IsNewerThan(first.StoredId) ? page : null;
    }

    private async Task<bool> FollowAsync(OriginRun run)
    {
        int maxMisses = source.Nodes.Count > 1 ? MissesPerNode * source.Nodes.Count : 2;
        for (int misses = 0; !run.IsWhole;)
        {
            if (_isOneStore && IsCrowded && CountWanted(run) >= wanted)
                break;
            if (_isOneStore && IsCrowded && await _ahead.TryExtendAsync(run, wanted).ConfigureAwait(false))
            {
                misses = 0;
                continue;
            }

            bool overlapped = run.Overlaps;
            if (await StepAsync(run).ConfigureAwait(false))
            {
                misses = 0;
                continue;
            }

            // If its list had ended, and no node has shown more of it in all these tries, there is no more.
            if (++misses == maxMisses && !(run.ListWasShort && source.Nodes.Count > 1))
                return false;
            if (misses == maxMisses)
                break;
            _turn++;
            run.Overlaps = !overlapped && run.BeforeOldest is not null;
        }
        run.IsWhole = true;
        return true;
    }

    private long CountWanted(OriginRun run) => run.Messages.Count < wanted
        ? run.Messages.Count
        : run.Messages.Count(message => source.Query.Before?.IsNewerThan(message.StoredId) != false);

    /// <summary>Makes one request for a run, and returns whether it got further.</summary>
    private async Task<bool> StepAsync(OriginRun run)
    {
        StoredId? oldest = run.Oldest;
        StoredId? cursor = run.Overlaps ? run.BeforeOldest : oldest;
        if (await UnlessNodeIsAwayAsync(Node, FetchAsync(cursor)).ConfigureAwait(false) is not { } page)
            return false;
        if (oldest is null)
        {
            TakeTops(page);
            return run.Oldest is not null;
        }

        List<StoredMessage> list = page.Messages.FindAll(message => RunOf(message) == run);
        if (run.Overlaps)
            return list is [var first, ..] && !oldest.IsNewerThan(first.StoredId) && Extend(run, list, page);

        bool mayBeCut = page.IsFull && !_isOneStore && (list.Count == 0 || MayBeCut(run, page));
        if (mayBeCut || (run.MayGoOn && await HasExpiredAsync(run).ConfigureAwait(false)))
            return false;
        run.IsWhole = list.Count == 0;
        return run.IsWhole || Extend(run, list, page);
    }

    private void TakeTops(HistoryPage page)
    {
        foreach (IGrouping<OriginRun, StoredMessage> list in page.Messages.GroupBy(RunOf))
        {
            if (list.Key.Oldest is null && !MayBeCut(list.Key, page))
                Extend(list.Key, [.. list], page);
        }
    }

    private bool Extend(OriginRun run, List<StoredMessage> list, HistoryPage page)
    {
        bool hasGrown = run.Extend(list, page.Asked);

        // While others fill every reply, no reply can be empty of this origin for sure. But it was lined up behind
        // older ids, so this is its own node's list, and that list has ended.
        int start = page.AsSent.TakeWhile(message => RunOf(message) != run).Count();
        bool isOwnList = start > 0 && page.AsSent[start].StoredId.IsNewerThan(page.AsSent[start - 1].StoredId);
        run.IsWhole = page.IsFull && isOwnList && !run.MayGoOn && page.IsLineUp;
        return hasGrown || run.IsWhole;
    }

    private bool MayBeCut(OriginRun run, HistoryPage page) =>
        page.IsFull && RunOf(page.AsSent[0]) == run && page.Messages.Exists(message => RunOf(message) != run);

    /// <summary>
    /// Whether the message that was just used as a cursor is gone, so that the broker skipped another.
    /// </summary>
    private async Task<bool> HasExpiredAsync(OriginRun run)
    {
        HistoryPage page = await source.FetchExactlyAsync(_top with { Cursor = run.BeforeOldest }, 1)
            .ConfigureAwait(false);
        return page.Messages is [var next]
            ? RunOf(next) == run && run.Oldest!.IsNewerThan(next.StoredId)
            : !page.IsDropped;
    }

    /// <summary>Whether what was paged as one store came from several.</summary>
    private async Task<bool> IsLineUpAsync()
    {
        if (!Found.DistinctBy(message => message.StoredId.Origin).Skip(1).Any())
            return false;
        HistoryPage top = await source.FetchExactlyAsync(_top, 1).ConfigureAwait(false);
        return _sawLineUp
            || _ahead.SawLineUp
            || (top.Messages is [var first] && Found.First().StoredId.IsNewerThan(first.StoredId));
    }

    private async Task<HistoryPage> FetchAsync(StoredId? cursor)
    {
        PageRequest request = _top with { Cursor = cursor, Via = Node };
        HistoryPage page = await source.FetchAsync(request).ConfigureAwait(false);
        if (page.IsDropped)
        {
            source.Pass(StoreGap.Oversized(source.Query.Channel, second));
            page = await OversizedMessage.FetchBehindAsync(source, request).ConfigureAwait(false);
        }
        _sawLineUp |= page.IsLineUp;
        return page;
    }

    private async Task<HistoryPage?> UnlessNodeIsAwayAsync(Endpoint? node, Task<HistoryPage> fetching)
    {
        try
        {
            return await fetching.ConfigureAwait(false);
        }
        catch (SilentPeerException) when (node is not null && node != source.Query.Via)
        {
            return null;
        }
        catch (EmitterException error) when (node is not null && StoreSnapshot.MeansNodeIsAway(error))
        {
            return null;
        }
    }

    private OriginRun RunOf(StoredMessage message)
    {
        uint origin = _isOneStore ? 0 : message.StoredId.Origin;
        if (!_runs.TryGetValue(origin, out OriginRun? run))
        {
            run = new OriginRun();
            _runs.Add(origin, run);
        }
        return run;
    }
}
