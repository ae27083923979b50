namespace Emitter.History;

/// <summary>
/// Gets past a message that no reply can carry. The broker skips the first entry at a cursor, so this looks for the
/// counter at which that entry is the large one. Messages of other channels may have used the counters in between.
/// </summary>
internal static class OversizedMessage
{
    private const int CountersTriedInTurn = 2048;
    private const int CountersAtOnce = 16;

    /// <param name="source">Where it asks.</param>
    /// <param name="blocked">A request for one second, whose first message is too large.</param>
    public static async Task<HistoryPage> FetchBehindAsync(PageSource source, PageRequest blocked)
    {
        // A cursor begins with bytes that only another message's id can tell.
        if (source.AnyId is null)
            await source.FetchExactlyAsync(new PageRequest(blocked.From + 1, long.MaxValue), 1).ConfigureAwait(false);
        if (source.AnyId is null && blocked.From > PageRequest.FirstSecond)
            await source.FetchExactlyAsync(new PageRequest(0, blocked.From - 1), 1).ConfigureAwait(false);
        if (source.AnyId is not { } sample)
            return new HistoryPage([], 1);

        long blockedAt = blocked.Cursor?.Counter ?? uint.MaxValue + 1L;

        // Each nearby counter is tried, because a stride could leap over what lies between two large messages.
        long lastInTurn = blocked.Cursor is null ? blockedAt : Math.Max(blockedAt - CountersTriedInTurn, 0);
        for (int count = 1; blockedAt > lastInTurn; count = CountersAtOnce)
        {
            long first = blockedAt - 1;
            IEnumerable<int> steps = Enumerable.Range(0, (int)Math.Min(count, blockedAt - lastInTurn));
            bool[] areBlocked = await Task.WhenAll(steps.Select(step => IsBlockedAsync(first - step)))
                .ConfigureAwait(false);
            blockedAt -= areBlocked.TakeWhile(isBlocked => isBlocked).Count();
            if (areBlocked.Contains(false))
                break;
        }

        long clearAt = Math.Max(blockedAt - 1, 0);
        for (long stride = 2; clearAt > 0 && await IsBlockedAsync(clearAt).ConfigureAwait(false); stride *= 2)
        {
            blockedAt = clearAt;
            clearAt = Math.Max(clearAt - stride, 0);
        }
        while (blockedAt - clearAt > 1)
        {
            long middle = (blockedAt + clearAt) / 2;
            if (await IsBlockedAsync(middle).ConfigureAwait(false))
                blockedAt = middle;
            else
                clearAt = middle;
        }
        return await source.FetchAsync(At(clearAt)).ConfigureAwait(false);

        PageRequest At(long counter) => blocked with { Cursor = sample.CursorAt(blocked.From, (uint)counter) };

        async Task<bool> IsBlockedAsync(long counter) =>
            (await source.FetchExactlyAsync(At(counter), 1).ConfigureAwait(false)).IsDropped;
    }
}
