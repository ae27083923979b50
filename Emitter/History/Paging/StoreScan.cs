namespace Emitter.History;

/// <summary>
/// One read of the store, newest first. A long one is split into spans of seconds that are read side by side, since
/// the broker's write pacing allows only so many round trips a second.
/// </summary>
/// <remarks>
/// Whatever a publisher stored before a message that is found is found too. That holds because the seconds that are
/// still being filled are read one after the other, newest first.
/// </remarks>
internal sealed class StoreScan(PageSource source)
{
    private const int MaxLanes = 16;
    private const int StepsPerSpan = 4;
    private const long MaxBytesAhead = 16 * 1024 * 1024;

    private readonly HistoryQuery _query = source.Query;
    private readonly List<SpanReader> _spans = [];
    private long _wanted = source.Query.Last ?? long.MaxValue;
    private long? _newestSecond;
    private int _lanes = 1;

    public async IAsyncEnumerable<StoredMessage> ReadAsync()
    {
        _spans.Add(new SpanReader(source, _query.From, Math.Min(_query.Until, _query.Before?.Second ?? long.MaxValue)));
        while (_wanted > 0 && _spans.Count > 0)
        {
            if (_spans[0] is { ReadyBytes: 0, IsDone: false })
                await StepAllAsync().ConfigureAwait(false);

            SpanReader head = _spans[0];
            foreach (StoredMessage message in PublishOrder.NewestFirst(head.TakeReady(), _query.Before))
            {
                if (_query.Matches?.Invoke(message) == false)
                    continue;
                yield return message;
                if (--_wanted == 0)
                    yield break;
            }
            if (head.Failure is { } failure)
                throw failure;
            if (head.IsDone)
                _spans.RemoveAt(0);
        }
    }

    private async Task StepAllAsync()
    {
        SplitOldestSpan();
        long wanted = _query.Matches is null ? _wanted : long.MaxValue;
        IEnumerable<SpanReader> running = _spans
            .Where(span => !span.IsDone && span.ReadyBytes < MaxBytesAhead / MaxLanes)
            .Take(_lanes);
        await Task.WhenAll([.. running.Select(span => span.StepAsync(wanted))]).ConfigureAwait(false);
    }

    private void SplitOldestSpan()
    {
        SpanReader oldest = _spans[^1];
        if (oldest.IsDone || oldest.LastStep is not [_, ..] step)
            return;
        long newestOfStep = step.Max(message => message.StoredId.Second);
        _newestSecond ??= newestOfStep;
        if (source.IsCluster && oldest.Until >= _newestSecond - Horizon.DefaultMargin.TotalSeconds)
            return;

        long seconds = oldest.IsCrowded ? 1 : StepsPerSpan * (newestOfStep - oldest.Until);
        long affordable = MaxBytesAhead / step.Sum(message => (long)message.Weight);
        long useful = _wanted / (step.Count * (oldest.IsCrowded ? 1 : StepsPerSpan));
        int lanes = source.Latency < PageSource.QuickReply ? Math.Min(_lanes * 4, MaxLanes) : _lanes / 2;
        _lanes = (int)Math.Max(1, Math.Min(lanes, Math.Min(affordable, useful)));
        while (_spans.Count < _lanes && !oldest.IsDone)
            _spans.Insert(_spans.Count - 1, oldest.SplitOff(seconds));
    }
}
