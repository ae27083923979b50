using Emitter.History;

namespace Emitter.Consuming;

/// <summary>
/// Cuts a backlog into spans of seconds that fit memory. The broker pages backwards only, so a span is read whole
/// before its oldest message can be handled.
/// </summary>
internal sealed class BacklogWindow(HistoryReader history, HistoryQuery query)
{
    public const long BudgetBytes = 8 * 1024 * 1024;

    private const int Growth = 4;

    private long _width;

    /// <summary>The last second of the next span, or null to read to the end of the store.</summary>
    public long? Until { get; private set; }

    /// <summary>One second cannot be split, so it is read whatever it weighs.</summary>
    public bool IsNarrowest => Until is not null && _width == 1;

    /// <summary>After a read from a second went over the budget with these, the newest of its messages.</summary>
    public async Task NarrowAsync(long from, List<StoredMessage> newest, CancellationToken cancellationToken)
    {
        long oldest = newest[0].StoredId.Second;
        _width = Math.Max(1, (newest[^1].StoredId.Second - oldest) / 2);
        for (long empty = from - 1; oldest - empty > 1;)
        {
            long middle = empty + ((oldest - empty) / 2);
            StoreMark end = await history.FindEndAsync(query with { From = from, Until = middle }, cancellationToken)
                .ConfigureAwait(false);
            if (end == default)
                empty = middle;
            else
                oldest = end.Second;
        }
        Until = oldest + _width - 1;
    }

    /// <summary>After a span was read whole, with so many bytes in it.</summary>
    public void Advance(long settledSecond, long bytes)
    {
        if (bytes < BudgetBytes / Growth / 2)
            _width *= Growth;
        Until = Until < settledSecond ? Until + _width : null;
    }

    public void Reset() => Until = null;
}
