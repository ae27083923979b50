using System.Collections.Concurrent;
using System.Diagnostics;
using Emitter.History;
using Emitter.Transport;

namespace Emitter.Consuming;

/// <summary>
/// Follows the store for a consumer, oldest first. The invariant: the position closes a second only after a read that
/// began when that second was settled, and that every node answered, has been handled whole. Until then the second is
/// read again each time, and its messages are told apart by id.
/// </summary>
/// <remarks>
/// While a node is away, nothing closes for all. The origins that can be seen close on their own, and when the node is
/// back the store is read again from where it left.
/// </remarks>
internal sealed class StoreTail(
    HistoryReader history, HistoryQuery query, Position position, Horizon horizon, Action<EmitterException> report)
{
    private const long MaxBytesAtOnce = 256L * 1024 * 1024;
    private const int TriesAtCrowdedSecond = 3;

    // Messages that a subscription would not match still show how far the broker's clock is.
    private readonly HistoryQuery _all = query with { Matches = null, WarnsOfAlteredPayloads = false };
    private readonly BacklogWindow _window = new(history, query with { OnSlowReply = SlowReply.Accept });
    private readonly ConcurrentQueue<StoreGap> _gaps = new();
    private readonly HashSet<long> _reportedSeconds = [];
    private readonly HashSet<uint> _rewoundFor = [];
    private IReadOnlyList<Endpoint> _away = [];
    private long _from;
    private long _readAt;
    private int _failedReads;

    /// <summary>Whether a read is due after the settle time, even if no message comes.</summary>
    public bool HasOpenSeconds => _away.Count > 0 || _from <= horizon.NewestSecond;

    public TimeSpan SettleTime => horizon.SettleTime;

    /// <summary>Counts all that is stored now as handled.</summary>
    public async Task SkipToEndAsync(CancellationToken cancellationToken)
    {
        position.CloseThrough(horizon.Settled().Second);
        HistoryQuery recent = _all with { From = position.Through + 1, Tolerates = _ => true };
        StoreSnapshot read = await history.CollectFromEveryNodeAsync(recent, MaxBytesAtOnce, cancellationToken)
            .ConfigureAwait(false);
        read.Messages.ForEach(message => position.Add(message.StoredId));
    }

    /// <param name="wasWoken">Whether a live message says that there should be something new.</param>
    /// <param name="cancellationToken">Ends the read.</param>
    public async Task<StoreBatch> ReadAsync(bool wasWoken, CancellationToken cancellationToken)
    {
        _from = Math.Max(_from, position.Through + 1);
        StoreBatch batch = await ReadNextSpanAsync(cancellationToken).ConfigureAwait(false);
        bool skippedNewest = _from > horizon.NewestSecond && horizon.NewestSecond > position.Through;
        if (!wasWoken || batch.Read.Count > 0 || !skippedNewest)
            return batch;

        // The newest second was taken for settled, but the broker's clock may stand still or have been set back.
        _from = horizon.NewestSecond;
        return await ReadNextSpanAsync(cancellationToken).ConfigureAwait(false);
    }

    /// <summary>Call for each of a batch's messages in turn, once its handler has returned.</summary>
    public void NoteHandled(StoreBatch batch, StoredMessage message)
    {
        position.Add(message.StoredId);
        if (_away.Count == 0)
            position.CloseThrough(Math.Min(batch.WholeThrough, message.StoredId.Second - 1));
    }

    public void NoteHandled(StoreBatch batch)
    {
        _from = Math.Max(_from, batch.WholeThrough + 1);
        _reportedSeconds.RemoveWhere(second => second <= position.Through);
        if (batch.ReachesEnd)
            _rewoundFor.Clear();
        if (_away.Count == 0)
        {
            position.CloseThrough(Math.Min(batch.WholeThrough, horizon.NewestSecond - 1));
            return;
        }
        foreach (IGrouping<uint, StoredId> origin in batch.Read.Select(each => each.StoredId).GroupBy(id => id.Origin))
            position.CloseOriginThrough(origin.Key, Math.Min(batch.WholeThrough, origin.Last().Second - 1));
    }

    private async Task<StoreBatch> ReadNextSpanAsync(CancellationToken cancellationToken)
    {
        while (true)
        {
            // A span ends on a settled second. Otherwise the next could show a message that overtook a late one.
            long settled = horizon.Settled().Second;
            bool isNearEnd = IsNearEnd();
            long until = _window.Until is { } end && !isNearEnd ? Math.Min(end, settled) : long.MaxValue;
            bool isSplittable = !isNearEnd && !_window.IsNarrowest;
            long limit = isSplittable ? BacklogWindow.BudgetBytes : MaxBytesAtOnce;

            StoreSnapshot read = await ReadAsync(until, limit, cancellationToken).ConfigureAwait(false);
            if (read.IsCut && isSplittable)
            {
                if (!IsNearEnd())
                    await _window.NarrowAsync(_from, read.Messages, cancellationToken).ConfigureAwait(false);
                continue;
            }
            if (MustReadAgain(read))
                continue;

            ReportGaps(read);
            _window.Advance(until == long.MaxValue ? 0 : settled, read.Messages.Sum(message => (long)message.Weight));
            List<StoredMessage> unhandled = read.Messages.FindAll(
                message => !position.Has(message.StoredId) && query.Matches?.Invoke(message) != false);
            return new StoreBatch(unhandled, read.Messages, Math.Min(until, settled), until == long.MaxValue);
        }
    }

    // After a pause, the end of the store may be far from where it was last seen.
    private bool IsNearEnd() => horizon.NewestSecond > 0
        && _from > horizon.Settled().Second - horizon.MarginSeconds
        && Stopwatch.GetElapsedTime(_readAt) < horizon.SettleTime;

    private async Task<StoreSnapshot> ReadAsync(long until, long limit, CancellationToken cancellationToken)
    {
        _gaps.Clear();
        HistoryQuery span = _all with { From = _from, Until = until, Tolerates = Tolerates };
        try
        {
            StoreSnapshot read = await history.CollectFromEveryNodeAsync(span, limit, cancellationToken)
                .ConfigureAwait(false);
            horizon.Saw(StoreMark.After(read.Messages.LastOrDefault()?.StoredId));
            _failedReads = 0;
            _readAt = Stopwatch.GetTimestamp();
            return read;
        }
        catch (EmitterException error) when (_gaps.Any(gap => gap.Error == error))
        {
            _failedReads++;
            throw;
        }
    }

    private bool Tolerates(StoreGap gap)
    {
        _gaps.Enqueue(gap);
        return gap.IsOversizedMessage || _failedReads >= TriesAtCrowdedSecond;
    }

    // A node that goes or comes during a read leaves holes in it, and one that is back has older messages to give.
    private bool MustReadAgain(StoreSnapshot read)
    {
        bool hasLeft = read.Away.Except(_away).Any();
        bool isBack = _away.Except(read.Away).Any();
        _away = read.Away;
        if (hasLeft)
            report(read.DescribeAway()!);

        long from = isBack ? position.Through + 1 : _from;
        foreach (uint origin in read.Messages.Select(message => message.StoredId.Origin).Distinct())
        {
            if (_away.Count > 0 && _rewoundFor.Add(origin))
                from = Math.Min(from, position.ThroughFor(origin) + 1);
        }
        if (from >= _from)
            return hasLeft || isBack;
        _from = from;
        _window.Reset();
        return true;
    }

    private void ReportGaps(StoreSnapshot read)
    {
        foreach (StoreGap gap in _gaps.Where(gap => _reportedSeconds.Add(gap.Second)))
        {
            horizon.Saw(StoreMark.StartOf(gap.Second));
            report(gap.Error);
        }
        if (read.IsCut)
            report(HistoryReader.OverLimit(query.Channel, MaxBytesAtOnce, "The oldest of a few seconds are lost."));
    }
}
