namespace Emitter.Sending;

/// <summary>
/// Finds the packet that keeps ending connections. The broker closes a connection on a packet over its limit, and
/// says neither which packet nor what the limit is.
/// </summary>
/// <remarks>
/// When the broker closes a connection that had a packet larger than any it has accepted, all such packets become
/// suspects, and are sent alone. Acceptance clears all up to that size. Two connections that end on a lone suspect
/// convict it. It counts by size, so a caller that cancels and publishes again gets the same verdict.
/// Not thread-safe, except for <see cref="IsSuspect(int)"/>.
/// </remarks>
internal sealed class SizeSuspicion
{
    // No broker could work with a lower limit.
    private const int SafeSize = 128;
    private const int TrialsToConvict = 2;
    private const int LossesToForget = 3;

    private int _accepted = SafeSize;
    private int _suspectedUpTo;
    private int _failedSize = int.MaxValue;
    private int _trialsLost;
    private int _lossesWithoutProgress;

    // The largest at-most-once packet whose fate is open, and its position.
    private int _largestQueued;
    private long _largestQueuedAt;

    public bool IsSuspect(int size) => _suspectedUpTo > _accepted && size > _accepted;

    /// <summary>A request that is being repeated is one too: a reply just under 64 KiB ends the connection.</summary>
    public bool IsSuspect(QueueEntry entry) =>
        IsSuspect(entry.Size) || (entry.WasWritten && entry.Kind.MayHaveLargeReply);

    public void NoteQueued(int size, long position)
    {
        if (size <= _largestQueued)
            return;
        _largestQueued = size;
        _largestQueuedAt = position;
    }

    public void NoteAnswered(QueueEntry? entry, long confirmedPosition)
    {
        if (entry is { IsUrgent: false })
            _lossesWithoutProgress = 0;
        if (entry is not null)
            NoteAccepted(entry.Size);
        if (confirmedPosition > _largestQueuedAt)
            NoteAccepted(_largestQueued);
    }

    /// <summary>Takes note of a session's end, and returns the size that may have caused it.</summary>
    /// <param name="flight">What it left unanswered.</param>
    /// <param name="position">How far the at-most-once packets had been written.</param>
    /// <param name="wasClosedByPeer">False if the client ended it, which clears its packets.</param>
    public int? NoteEnd(InFlight flight, long position, bool wasClosedByPeer)
    {
        int largest = flight.Entries.Select(entry => entry.Size).DefaultIfEmpty().Max();
        if (_largestQueuedAt < position)
        {
            if (_largestQueuedAt >= flight.ConfirmedPosition)
                largest = Math.Max(largest, _largestQueued);
            _largestQueued = 0;
        }
        if (!wasClosedByPeer || largest <= SafeSize)
            return null;

        // The broker may have been restarted with a lower limit, or be another node.
        if (largest <= _accepted)
            _lossesWithoutProgress++;
        if (_lossesWithoutProgress >= LossesToForget)
        {
            _accepted = SafeSize;
            _lossesWithoutProgress = 0;
        }

        if (largest <= _accepted)
            return null;
        _suspectedUpTo = Math.Max(_suspectedUpTo, largest);
        return largest;
    }

    /// <summary>The broker closed the connection on a suspect that was alone. Fails it if that settles it.</summary>
    public void NoteTrialLost(QueueEntry suspect)
    {
        if (suspect.Kind.MayHaveLargeReply)
        {
            suspect.TrialsLost++;
            if (suspect.TrialsLost >= TrialsToConvict)
            {
                suspect.Fail(
                    EmitterErrorKind.ReplyDropped,
                    "the broker closes the connection each time, as it does when a reply's size is right at its limit. "
                    + suspect.Kind.WhenSilent);
            }
            return;
        }

        if (suspect.Size < _failedSize)
        {
            _failedSize = suspect.Size;
            _trialsLost = 0;
        }
        _trialsLost++;
        if (_trialsLost >= TrialsToConvict)
        {
            suspect.Fail(
                EmitterErrorKind.PacketTooLarge,
                $"the broker closes the connection on this packet. The likely cause is its size, {suspect.Size} bytes: "
                + "the broker's limit may be below MaxPacketSize. Send less, and set MaxPacketSize to that limit.");
        }
    }

    private void NoteAccepted(int size)
    {
        _accepted = Math.Max(_accepted, size);
        if (size >= _failedSize)
            _failedSize = int.MaxValue;
    }
}
