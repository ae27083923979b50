using System.Diagnostics;

namespace Emitter.History;

/// <summary>
/// Asks a single store for several pages of one crowded second at once. Their cursors are guessed from how far apart
/// the latest counters were, and a page counts only if it overlaps what is known. So a wrong guess loses nothing.
/// </summary>
internal sealed class ReadAhead(PageSource source, long second)
{
    private const int MaxPagesInFlight = 32;

    // Each guess steps over this share of a page. The rest is the overlap.
    private const double Stride = 0.9;

    private int _pages = 2;

    /// <summary>Whether a page came from several nodes after all.</summary>
    public bool SawLineUp { get; private set; }

    /// <summary>Returns whether the run got further.</summary>
    public async Task<bool> TryExtendAsync(OriginRun run, long wanted)
    {
        int known = run.Messages.Count;
        int size = source.PageSize;
        long pages = Math.Min(Math.Min(_pages, MaxPagesInFlight - source.PagesInFlight), (wanted - known) / size);
        if (!run.Overlaps || known <= size || pages < 2)
            return false;

        long started = Stopwatch.GetTimestamp();
        HistoryPage[] replies = await Task.WhenAll(GuessCursors(run, size).Take((int)pages).Select(FetchAsync))
            .ConfigureAwait(false);
        SawLineUp |= replies.Any(page => page.IsLineUp);
        bool haveAllJoined = Array.TrueForAll(replies, page => TryJoin(run, page));
        if (!haveAllJoined)
            _pages = Math.Max(2, _pages / 2);
        else if (Stopwatch.GetElapsedTime(started) < PageSource.QuickReply)
            _pages = Math.Min(_pages * 2, MaxPagesInFlight);
        else
            _pages /= 2;
        return run.Messages.Count > known;

        Task<HistoryPage> FetchAsync(StoredId cursor) =>
            source.FetchExactlyAsync(new PageRequest(second, second) { Cursor = cursor }, size);
    }

    private static bool TryJoin(OriginRun run, HistoryPage page)
    {
        StoredId oldest = run.Oldest!;
        if (page.Messages is not [var first, ..] || oldest.IsNewerThan(first.StoredId))
            return false;
        if (oldest.IsNewerThan(page.Messages[^1].StoredId))
            run.Extend(page.Messages, page.Asked);
        return true;
    }

    private IEnumerable<StoredId> GuessCursors(OriginRun run, int size)
    {
        StoredId start = run.BeforeOldest!;
        long countersPerPage = (long)run.Messages[^size].StoredId.Counter - run.Oldest!.Counter;
        long step = Math.Max(1, (long)(countersPerPage * Stride));
        yield return start;
        for (long counter = start.Counter - step; counter > 0; counter -= step)
            yield return start.CursorAt(second, (uint)counter);
    }
}
