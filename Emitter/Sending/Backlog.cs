using Emitter.Protocol;

namespace Emitter.Sending;

/// <summary>
/// All that is not written yet, in order, within a bound in bytes. At-most-once publishes are bare bytes;
/// each operation remembers its place among them. Not thread-safe.
/// </summary>
internal sealed class Backlog(long maxBytes)
{
    // Callers that do not await their calls could otherwise pile up without limit while they wait for room.
    private const long MaxWaitingBytes = 256L * 1024 * 1024;
    private const int BytesPerWaiter = 256;

    private readonly PacketFifo _publishes = new();
    private readonly LinkedList<Operation> _urgent = new();
    private readonly LinkedList<Operation> _queued = new();
    private readonly LinkedList<Operation> _waiting = new();
    private long _operationBytes;
    private long _waitingBytes;

    /// <summary>False until a session has been restored; until then only urgent operations are written.</summary>
    public bool IsOpen { get; set; }

    /// <summary>Includes operations that were written and may have to be repeated.</summary>
    public long Bytes => _publishes.Bytes + _operationBytes;

    public long Position => _publishes.Removed;

    public long QueuedPublishes => _publishes.Added - _publishes.Removed;

    public IEnumerable<Operation> Operations => _urgent.Concat(_queued).Concat(_waiting);

    public bool IsWaitingForRoom(Operation operation) => operation.Node?.List == _waiting;

    public bool TryAddPublish(ReadOnlySpan<byte> header, ReadOnlySpan<byte> payload)
    {
        if (_waiting.Count > 0 || !Fits(header.Length + payload.Length))
            return false;
        _publishes.Add(header, payload);
        return true;
    }

    public bool TryAdd(Operation operation)
    {
        if (operation.IsUrgent)
        {
            operation.Node = _urgent.AddLast(operation);
        }
        else if (_waiting.Count == 0 && Fits(operation.Packet.Length))
        {
            Admit(operation);
        }
        else
        {
            if (_waitingBytes > MaxWaitingBytes)
                return false;
            _waitingBytes += operation.Packet.Length + BytesPerWaiter;
            operation.Node = _waiting.AddLast(operation);
        }
        return true;
    }

    public void PutBack(Operation operation) => operation.Node = (operation.IsUrgent ? _urgent : _queued).AddFirst(operation);

    /// <summary>Takes an operation out, wherever it is, and gives its room back. Follow with <see cref="AdmitWaiting"/>.</summary>
    public void Forget(Operation operation)
    {
        Unlink(operation);
        _operationBytes -= operation.Charge;
        (operation.Charge, operation.Packet) = (0, []);
    }

    /// <summary>Lets in the waiting operations that now fit, and says whether there were any.</summary>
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

    /// <summary>Fills a batch with whole packets, and returns its length.</summary>
    public int Fill(Span<byte> batch, InFlight flight, out long messages)
    {
        int length = flight.PingIsDue ? flight.WritePing(batch, Position) : 0;
        messages = -Position;
        while (true)
        {
            Operation? next = _urgent.First?.Value;
            if (next is null && IsOpen)
            {
                next = _queued.First?.Value;
                long until = next?.Position ?? _publishes.Added;
                if (Position < until)
                {
                    int moved = _publishes.MoveTo(batch[length..], until);
                    length += moved;
                    if (moved == 0)
                        break;
                    continue;
                }
            }
            if (next is null || flight.IsFull || next.Packet.Length > batch.Length - length)
                break;
            Unlink(next);
            length += flight.Write(next, batch[length..], Position);
            messages += next.Kind.IsMessage ? 1 : 0;
        }
        messages += Position;
        return length;
    }

    public void ReplaceKey(ReadOnlySpan<byte> oldKey, ReadOnlySpan<byte> newKey, IEnumerable<Operation> written)
    {
        _publishes.ReplaceKey(oldKey, newKey);

        // On an open connection, a message that can be retried is left to be: it must not overtake those refused before it.
        foreach (Operation operation
            in Operations.Concat(written).Where(each => !IsOpen || each.Kind.Answer == Answer.None || each.Task.IsCompleted))
        {
            Frame.ReplaceKey(operation.Packet, oldKey, newKey);
        }
    }

    public long DiscardPublishes() => _publishes.Clear();

    // A packet larger than the whole bound still has to leave some time.
    private bool Fits(int length) => Bytes + length <= maxBytes || Bytes == 0;

    private void Admit(Operation operation)
    {
        if (operation.Kind.Answer == Answer.None)
        {
            _publishes.Add(operation.Packet, default);
            operation.Succeed(default);
            return;
        }

        (operation.Position, operation.Charge) = (_publishes.Added, operation.Packet.Length);
        _operationBytes += operation.Charge;
        operation.Node = _queued.AddLast(operation);
        if (!IsOpen && operation.OnLoss == OnLoss.Release)
            operation.Succeed(default);
    }

    private void Unlink(Operation operation)
    {
        if (IsWaitingForRoom(operation))
            _waitingBytes -= operation.Packet.Length + BytesPerWaiter;
        operation.Node?.List?.Remove(operation.Node);
        operation.Node = null;
    }
}
