namespace Emitter.History;

/// <summary>
/// Tells which part of the store is settled, so that it can gain no more messages. A message can appear behind newer
/// ones: it is stored after it gets its id, and its node's clock may lag. The margin is the most that those two add
/// up to. The client's clock measures only how long ago an id was seen. Not thread-safe.
/// </summary>
internal sealed class Horizon(TimeSpan margin, TimeProvider time)
{
    public static readonly TimeSpan DefaultMargin = TimeSpan.FromSeconds(2);

    private readonly Queue<(StoreMark Mark, long SeenAt)> _sightings = new();
    private StoreMark _newest;
    private StoreMark _seenLongAgo;

    public long MarginSeconds { get; } = (long)Math.Ceiling(margin.TotalSeconds);

    /// <summary>How long after an id was seen its whole second is settled.</summary>
    public TimeSpan SettleTime => margin + TimeSpan.FromSeconds(1);

    public long NewestSecond => _newest.Second;

    public bool IsAllSettled => Settled().Second >= NewestSecond;

    public void Saw(StoreMark newest)
    {
        if (StoreMark.Later(_newest, newest) == _newest)
            return;
        _newest = newest;
        _sightings.Enqueue((_newest, time.GetTimestamp()));
    }

    /// <summary>Ask before a read: what is settled now, that read will find whole.</summary>
    /// <returns>The place up to which all is settled, and the newest second that is settled as a whole.</returns>
    public (StoreMark Mark, long Second) Settled()
    {
        while (_sightings.TryPeek(out var oldest) && time.GetElapsedTime(oldest.SeenAt) >= SettleTime)
            _seenLongAgo = _sightings.Dequeue().Mark;

        long firstOpenSecond = _newest.Second - MarginSeconds;
        return firstOpenSecond > _seenLongAgo.Second
            ? (StoreMark.StartOf(firstOpenSecond), firstOpenSecond - 1)
            : (_seenLongAgo, _seenLongAgo.Second);
    }
}
