namespace Emitter.Sending;

/// <summary>
/// Says when an entry has waited too long. The time counts from the connection's latest progress, so an entry at the
/// end of a long line that is moving does not time out. Not thread-safe.
/// </summary>
internal sealed class Deadlines(SendLimits limits)
{
    // On a link that dies after every restore, the restores would otherwise keep a call waiting for ever.
    private const int MaxRestores = 3;

    private long _anyProgressAt = limits.Time.GetTimestamp();
    private long _queueProgressAt = limits.Time.GetTimestamp();

    public TimeSpan SinceProgress => limits.Time.GetElapsedTime(_anyProgressAt);

    /// <param name="movedQueue">False for progress with urgent entries, which go past the queue.</param>
    public void NoteProgress(bool movedQueue)
    {
        _anyProgressAt = limits.Time.GetTimestamp();
        if (movedQueue)
            _queueProgressAt = _anyProgressAt;
    }

    public TimeSpan TimeLeft(QueueEntry entry, InFlight? flight)
    {
        // Progress is no help to an entry whose own answer was skipped.
        bool wasSkipped = entry.Node.List is null && entry.WriteOrder < flight?.LastAnswered;
        long progressAt = entry.SessionsOutlived > MaxRestores ? _queueProgressAt : _anyProgressAt;
        long since = wasSkipped ? entry.StartedAt : Math.Max(entry.StartedAt, progressAt);
        return limits.OperationTimeout - limits.Time.GetElapsedTime(since);
    }
}
