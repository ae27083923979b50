using Emitter.Protocol;

namespace Emitter.Sending;

/// <summary>
/// All that is not written yet, in order, within a bound in bytes. At-most-once publishes are bare bytes;
/// each entry remembers its place among them. Not thread-safe.
/// </summary>
internal sealed class Backlog(long maxBytes, SizeSuspicion suspicion)
{
    // Callers that do not await their calls could otherwise pile up without limit while they wait for room.
    private const long MaxWaitingBytes = 256L * 1024 * 1024;
    private const int BytesPerWaiter = 256;

    private readonly LinkedList<QueueEntry> _urgent = new();
    private readonly LinkedList<QueueEntry> _queued = new();
    private readonly LinkedList<QueueEntry> _waiting = new();
    private long _entryBytes;
    private long _waitingBytes;

    public PacketFifo Publishes { get; } = new();

    /// <summary>False until a session has been restored; until then only urgent entries are written.</summary>
    public bool IsOpen { get; set; }

    /// <summary>Includes entries that were written and may have to be repeated.</summary>
    public long Bytes => Publishes.Bytes + _entryBytes;

    /// <summary>How many at-most-once packets have left.</summary>
    public long Position => Publishes.Removed;

    /// <summary>How many of its entries somebody may be waiting for.</summary>
    public int Awaited { get; private set; }

    public bool IsFull => _waiting.Count > 0;

    public IEnumerable<QueueEntry> Entries => _urgent.Concat(_queued).Concat(_waiting);

    /// <summary>The entry whose turn is next, though at-most-once packets may go before it.</summary>
    public QueueEntry? NextEntry => _urgent.First?.Value ?? (IsOpen ? _queued.First?.Value : null);

    /// <summary>The position up to which at-most-once packets may leave before <see cref="NextEntry"/>.</summary>
    public long NextStop => !IsOpen || _urgent.Count > 0 ? Position : _queued.First?.Value.Position ?? Publishes.Added;

    public bool IsWaitingForRoom(QueueEntry entry) => entry.Node.List == _waiting;

    public bool TryAddPublish(in PublishPacket packet)
    {
        if (IsFull || !Fits(packet.Length))
            return false;
        suspicion.NoteQueued(packet.Size, Publishes.Added);
        packet.WriteTo(Publishes.Add(packet.Length));
        return true;
    }

    public bool TryAdd(QueueEntry entry)
    {
        if (entry.IsUrgent)
        {
            Append(_urgent, entry);
        }
        else if (!IsFull && Fits(entry.Packet.Length))
        {
            Admit(entry);
        }
        else
        {
            // One without a deadline is a ping that marks the end of the line, as for a flush, which must not fail.
            if (_waitingBytes > MaxWaitingBytes && !entry.HasNoDeadline)
                return false;
            _waitingBytes += entry.Packet.Length + BytesPerWaiter;
            Append(_waiting, entry);
            Publishes.KeepSpares();
        }
        return true;
    }

    public void PutBack(QueueEntry entry)
    {
        (entry.IsUrgent ? _urgent : _queued).AddFirst(entry.Node);
        if (!entry.IsBackground)
            Awaited++;
    }

    /// <summary>Takes an entry out of its list, if it is in one. It keeps its room.</summary>
    public void Unlink(QueueEntry entry)
    {
        if (entry.Node.List is not { } list)
            return;
        if (list == _waiting)
            _waitingBytes -= entry.Packet.Length + BytesPerWaiter;
        if (!entry.IsBackground)
            Awaited--;
        list.Remove(entry.Node);
    }

    /// <summary>Takes an entry out and gives its room back. Follow with <see cref="AdmitWaiting"/>.</summary>
    public void Forget(QueueEntry entry)
    {
        Unlink(entry);
        _entryBytes -= entry.Charge;
        entry.Charge = 0;
        entry.Packet = default;
    }

    /// <summary>Lets in the waiting entries that now fit, and says whether there were any.</summary>
    public bool AdmitWaiting()
    {
        int waiting = _waiting.Count;
        while (_waiting.First?.Value is { } next && Fits(next.Packet.Length))
        {
            Unlink(next);
            Admit(next);
        }
        return _waiting.Count < waiting;
    }

    public void ReplaceKey(ReadOnlySpan<byte> oldKey, ReadOnlySpan<byte> newKey, IEnumerable<QueueEntry> written)
    {
        Publishes.ReplaceKey(oldKey, newKey);
        foreach (QueueEntry entry in Entries.Concat(written))
        {
            // On an open connection, one that its caller will retry must not overtake those refused before it.
            bool willBeRetried = IsOpen && entry.Kind.Answer != Answer.None && !entry.Completion.IsCompleted;
            if (!willBeRetried)
                Frame.ReplaceKey(entry.Packet.Span, oldKey, newKey);
        }
    }

    // A packet larger than the whole bound still has to leave some time.
    private bool Fits(int length) => Bytes + length <= maxBytes || Bytes == 0;

    private void Admit(QueueEntry entry)
    {
        if (entry.Kind.Answer == Answer.None)
        {
            suspicion.NoteQueued(entry.Size, Publishes.Added);
            entry.Packet.Span.CopyTo(Publishes.Add(entry.Packet.Length));
            entry.Succeed(default);
            entry.Recycle();
            return;
        }

        entry.Position = Publishes.Added;
        entry.Charge = entry.Packet.Length;
        _entryBytes += entry.Charge;
        Append(_queued, entry);
        if (!IsOpen && entry.OnLoss == OnLoss.Release)
            entry.Succeed(default);
    }

    private void Append(LinkedList<QueueEntry> list, QueueEntry entry)
    {
        list.AddLast(entry.Node);
        if (!entry.IsBackground)
            Awaited++;
    }
}
