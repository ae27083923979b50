using Emitter.History;

namespace Emitter.Replay;

/// <summary>
/// Knows which stored messages a handler has had. The invariant: a stored message is passed over only if it is at or
/// before a settled mark, its id is known, or it is paired with one live delivery that no other is paired with.
/// Anything else is delivered, so doubt repeats a message and does not lose it. Thread-safe.
/// </summary>
/// <remarks>
/// Say the log has x, y and then a checkpoint at id 5, and after an outage the store has x (4), y (5), x (9).
/// The first two are paired. The last is not, even if the logged x was never stored, since 9 is past the checkpoint.
/// </remarks>
internal sealed class DeliveryLedger(TimeProvider time, long maxLookBackBytes)
{
    /// <summary>
    /// A subscriber that does not read holds up a message for the others, until the broker closes it after 120 s.
    /// </summary>
    public static readonly TimeSpan LongestHoldUp = TimeSpan.FromSeconds(125);

    private readonly Lock _lock = new();
    private readonly DeliveryLog _log = new();

    // Settled stretches that were never compared with the store. An outage does that, to find what was held up.
    private readonly DeliveryLog _lookBack = new();
    private readonly HashSet<StoredId> _known = [];

    // The handler has had, or is not owed, all up to here.
    private StoreMark _delivered;

    // Up to here, only a message that was held up can be missing.
    private StoreMark _settledLive;

    // A checkpoint cannot name a message too large for history, so the look-back goes on shedding until past this.
    private long? _oversizedSecond;

    /// <summary>Belongs to the one task that reads the store for this handler.</summary>
    public Horizon Horizon { get; } = new(Horizon.DefaultMargin, time);

    /// <summary>Where the store ended at the latest look. Belongs to the same task.</summary>
    public StoreMark LastEnd { get; private set; }

    public long FirstSecondToRead => _delivered.Second;

    public bool HasOpenQuestions => !_log.IsEmpty || !Horizon.IsAllSettled;

    public bool HasLookBack => !_lookBack.IsEmpty;

    public long LogWeight
    {
        get
        {
            lock (_lock)
                return _log.Weight + _lookBack.Weight;
        }
    }

    /// <summary>Returns whether a checkpoint is overdue.</summary>
    public bool Add(ReadOnlySpan<Message> messages, bool isOwn)
    {
        bool isOverdue = false;
        lock (_lock)
        {
            foreach (Message message in messages)
                isOverdue |= _log.Add(message, isOwn);
        }
        return isOverdue;
    }

    public void NoteEnd(StoreMark end)
    {
        LastEnd = StoreMark.Later(LastEnd, end);
        Horizon.Saw(end);
    }

    public void AddKnown(List<StoredMessage> messages)
    {
        lock (_lock)
            _known.UnionWith(messages.Select(message => message.StoredId).Where(id => !_delivered.Covers(id)));
    }

    public bool IsUnpaired(StoredMessage message)
    {
        lock (_lock)
            return !_delivered.Covers(message.StoredId) && !_known.Contains(message.StoredId);
    }

    /// <summary>Call before asking where the store ends. Returns what takes the answer.</summary>
    public Action<StoreMark> BeginCheckpoint()
    {
        lock (_lock)
        {
            Action<StoreMark> takeEnd = _log.Seal(time.GetTimestamp());
            return end =>
            {
                NoteEnd(end);
                lock (_lock)
                    takeEnd(end);
            };
        }
    }

    /// <summary>Returns the messages that the handler lacks. All count as known from now on.</summary>
    /// <param name="unpaired">Oldest first.</param>
    /// <param name="isAfterOutage">Whether they reach to the end of the store, and not just its settled part.</param>
    /// <param name="mayGuess">Whether live messages since the last checkpoint can still be in the store.</param>
    public List<StoredMessage> TakeMissed(List<StoredMessage> unpaired, bool isAfterOutage, bool mayGuess)
    {
        lock (_lock)
        {
            List<StoredMessage> missed = _lookBack.TakePairs(unpaired, earlierPairs: null);
            _lookBack.Remove(_ => true);

            // Release v3.1 alters some payloads, which then never pair. The read has reported that.
            missed = missed.FindAll(message => !(message.MayBeAltered && _settledLive.Covers(message.StoredId)));
            missed = _log.TakePairs(missed, mayGuess ? _known.Count(id => !_settledLive.Covers(id)) : null);
            if (isAfterOutage)
                _log.ForgetUnstored();
            AddKnown(unpaired);
            return missed;
        }
    }

    /// <summary>The connection to one node has lasted for as long as this took to settle.</summary>
    public void NoteDeliveredLive(StoreMark settled)
    {
        lock (_lock)
        {
            _settledLive = settled;
            _log.Remove(each => IsOld(each) && StoreMark.Later(settled, each.End) == settled, moveTo: _lookBack);
            bool hadOversized = _lookBack.HasOversized;
            MoveDelivered(_lookBack.Remove(IsPastLookingBack));
            if (hadOversized)
                _oversizedSecond = _delivered.Second;
        }
    }

    /// <summary>The store has been read and paired up to a mark, and whole up to a second.</summary>
    public void NoteReadThrough(StoreMark mark, long wholeSecond)
    {
        lock (_lock)
        {
            _log.Remove(each => IsOld(each) && each.End.Second <= wholeSecond);
            MoveDelivered(mark);
        }
    }

    // Entries stay a little even if nothing was stored: they show that their channel has unstored messages.
    private bool IsOld(DeliveryLog.Checkpoint checkpoint) =>
        time.GetElapsedTime(checkpoint.TakenAt) >= Horizon.SettleTime;

    private bool IsPastLookingBack(DeliveryLog.Checkpoint oldest)
    {
        // The next stretch may begin before this checkpoint's end. In the log, those entries would look unstored.
        if (_lookBack.HasOneStretch && !_log.IsEmpty)
            return false;

        // Reading past a message that is too large for history is slow, and would hold up every catch-up.
        return time.GetElapsedTime(oldest.TakenAt) >= LongestHoldUp
            || _lookBack.Weight > maxLookBackBytes
            || _lookBack.HasOversized
            || _delivered.Second == _oversizedSecond;
    }

    private void MoveDelivered(StoreMark mark)
    {
        _delivered = StoreMark.Later(_delivered, mark);
        if (_known.RemoveWhere(_delivered.Covers) > 0)
            _known.TrimExcess();
    }
}
