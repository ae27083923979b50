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
internal sealed class DeliveryLedger(TimeProvider time)
{
    private readonly Lock _lock = new();
    private readonly DeliveryLog _log = new();
    private readonly HashSet<StoredId> _known = [];

    // The handler has had, or is not owed, all up to here.
    private StoreMark _delivered;

    // No entry of the log is at or before this. Messages between the two are read only to take their entries.
    private StoreMark _paired;

    /// <summary>Belongs to the one task that reads the store for this handler.</summary>
    public Horizon Horizon { get; } = new(Horizon.DefaultMargin, time);

    /// <summary>Where the store ended at the latest look. Belongs to the same task.</summary>
    public StoreMark LastEnd { get; private set; }

    public long FirstSecondToRead => _paired.Second;

    public bool HasOpenQuestions => !_log.IsEmpty || !Horizon.IsAllSettled;

    public long LogWeight
    {
        get
        {
            lock (_lock)
                return _log.Weight;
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
            _known.UnionWith(messages.Select(message => message.StoredId));
    }

    public bool IsUnpaired(StoredMessage message)
    {
        lock (_lock)
            return !_paired.Covers(message.StoredId) && !_known.Contains(message.StoredId);
    }

    public bool IsOwed(StoredMessage message) => !_delivered.Covers(message.StoredId);

    /// <summary>Call before asking where the store ends. Returns what takes the answer.</summary>
    public Action<StoreMark> BeginCheckpoint(StoreMark settled)
    {
        lock (_lock)
        {
            Action<StoreMark> takeEnd = _log.Seal(settled, time.GetTimestamp());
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
            HashSet<StoredMessage> had = _log.TakePairs(unpaired, mayGuess ? _known.Count : null);
            if (isAfterOutage)
                _log.ForgetUnstored();
            AddKnown(unpaired);
            return unpaired.FindAll(message => IsOwed(message) && !had.Contains(message));
        }
    }

    /// <summary>One node has been sending every message for as long as this took to settle.</summary>
    public void NoteDeliveredLive(StoreMark settled)
    {
        lock (_lock)
        {
            _delivered = StoreMark.Later(_delivered, settled);
            StoreMark paired = _log.Forget(each => IsOld(each) && StoreMark.Later(_delivered, each.End) == _delivered);
            MovePaired(_log.IsEmpty ? _delivered : paired);
        }
    }

    /// <summary>The store has been read and paired up to a mark, and whole up to a second.</summary>
    public void NoteReadThrough(StoreMark mark, long wholeSecond)
    {
        lock (_lock)
        {
            _delivered = StoreMark.Later(_delivered, mark);
            _log.Forget(each => IsOld(each) && each.End.Second <= wholeSecond);
            MovePaired(mark);
        }
    }

    // Entries stay a little even if nothing was stored: they show that their channel has unstored messages.
    private bool IsOld(DeliveryLog.Checkpoint checkpoint) =>
        time.GetElapsedTime(checkpoint.TakenAt) >= Horizon.SettleTime;

    private void MovePaired(StoreMark mark)
    {
        _paired = StoreMark.Later(_paired, mark);
        if (_known.RemoveWhere(_paired.Covers) > 0)
            _known.TrimExcess();
    }
}
