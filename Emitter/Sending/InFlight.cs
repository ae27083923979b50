using Emitter.Diagnostics;
using Emitter.Protocol;

namespace Emitter.Sending;

/// <summary>
/// What one session has written and the broker has not acknowledged. An id stays taken until its acknowledgement,
/// even if the caller gave up, so a late reply can never reach another request. Not thread-safe.
/// </summary>
internal sealed class InFlight(SessionId session, Signal writer)
{
    private readonly Dictionary<ushort, Operation> _byId = [];
    private readonly Queue<(long Ping, Operation Operation)> _awaitingPong = new();
    private ushort _lastId;
    private long _written;
    private long _pings;
    private long _pongs;
    private long _positionAtLastPing;

    public SessionId Session => session;

    public Signal Writer => writer;

    /// <summary>How many of them somebody may be waiting for.</summary>
    public int Awaited { get; private set; }

    public bool IsFull => _byId.Count + _awaitingPong.Count >= ushort.MaxValue;

    public bool PingIsDue { get; set; }

    /// <summary>The position in the at-most-once queue up to which the broker has shown that it read everything.</summary>
    public long ConfirmedPosition { get; set; }

    public IEnumerable<Operation> All => _byId.Values.Concat(_awaitingPong.Select(entry => entry.Operation));

    public int Write(Operation operation, Span<byte> destination, long position)
    {
        (operation.WriteOrder, operation.Position, operation.Refusal) = (++_written, position, null);
        Awaited += operation.IsBackground ? 0 : 1;
        if (operation.Kind.Answer == Answer.Pong)
        {
            _awaitingPong.Enqueue((_pings + 1, operation));
            return WritePing(destination, position);
        }

        do
            _lastId++;
        while (_lastId == 0 || !_byId.TryAdd(_lastId, operation));
        operation.Packet.CopyTo(destination);
        Frame.SetId(destination, _lastId);
        return operation.Packet.Length;
    }

    public int WritePing(Span<byte> destination, long position)
    {
        (_pings, _positionAtLastPing, PingIsDue) = (_pings + 1, position, false);
        PacketCodec.Ping.CopyTo(destination);
        return PacketCodec.Ping.Length;
    }

    public Operation? Find(int id) => id is > 0 and <= ushort.MaxValue ? _byId.GetValueOrDefault((ushort)id) : null;

    public Operation? Acknowledge(ushort id) => _byId.Remove(id, out Operation? operation) ? Answered(operation) : null;

    public Operation? AcknowledgePing()
    {
        if (_pongs == _pings)
            return null;
        if (++_pongs == _pings)
            ConfirmedPosition = _positionAtLastPing;
        return _awaitingPong.TryPeek(out var next) && next.Ping == _pongs ? Answered(_awaitingPong.Dequeue().Operation) : null;
    }

    private Operation Answered(Operation operation)
    {
        ConfirmedPosition = Math.Max(ConfirmedPosition, operation.Position);
        Awaited -= operation.IsBackground ? 0 : 1;
        return operation;
    }
}
