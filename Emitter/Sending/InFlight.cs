using Emitter.Protocol;

namespace Emitter.Sending;

/// <summary>
/// What one session has written and the broker has not answered. The broker works in order, so an answer also
/// confirms all that was written before. An id stays taken until its acknowledgement, even if the caller gave up,
/// so a late reply can never reach another request. Not thread-safe.
/// </summary>
internal sealed class InFlight(SessionId session, long startPosition)
{
    private const int MaxOwnPings = 4096;

    private readonly Dictionary<ushort, QueueEntry> _byId = [];
    private readonly Queue<SentPing> _pings = new();
    private ushort _lastId;

    public SessionId Session => session;

    public PingSpacing Spacing { get; } = new();

    /// <summary>How many of its entries somebody may be waiting for.</summary>
    public int Awaited { get; private set; }

    public bool IsFull => _byId.Count + _pings.Count >= ushort.MaxValue;

    public bool HasRoomForPings => _pings.Count < MaxOwnPings;

    /// <summary>The order of the latest packet that draws an answer; 0 before the first.</summary>
    public long LastWritten { get; private set; }

    /// <summary>The order of the latest packet that was answered; 0 before the first.</summary>
    public long LastAnswered { get; private set; }

    /// <summary>The position among at-most-once packets that the answers still to come will confirm.</summary>
    public long AskedPosition { get; private set; } = startPosition;

    /// <summary>The position among at-most-once packets up to which the broker has read everything.</summary>
    public long ConfirmedPosition { get; private set; } = startPosition;

    public IEnumerable<QueueEntry> Entries =>
        _byId.Values.Concat(_pings.Select(ping => ping.Entry).OfType<QueueEntry>());

    public int Write(QueueEntry entry, Span<byte> destination, long position)
    {
        entry.WriteOrder = LastWritten + 1;
        entry.Position = position;
        entry.Refusal = null;
        if (!entry.IsBackground)
            Awaited++;
        if (entry.Kind.Answer == Answer.Pong)
            return WritePing(destination, position, entry);

        NoteWritten(position);
        do
            _lastId++;
        while (_lastId == 0 || !_byId.TryAdd(_lastId, entry));
        entry.Packet.Span.CopyTo(destination);
        Frame.SetId(destination, _lastId);
        return entry.Packet.Length;
    }

    public int WritePing(Span<byte> destination, long position, QueueEntry? entry = null)
    {
        NoteWritten(position);
        _pings.Enqueue(new SentPing(LastWritten, position, Spacing.NotePing(), entry));
        PacketCodec.Ping.CopyTo(destination);
        return PacketCodec.Ping.Length;
    }

    public QueueEntry? Find(int id) => id is > 0 and <= ushort.MaxValue ? _byId.GetValueOrDefault((ushort)id) : null;

    public QueueEntry? Acknowledge(ushort id)
    {
        if (_byId.Remove(id, out QueueEntry? entry))
            NoteAnswered(entry.WriteOrder, entry.Position, entry);
        return entry;
    }

    /// <summary>Null for one of the connection's own pings.</summary>
    public QueueEntry? AcknowledgePing()
    {
        if (!_pings.TryDequeue(out SentPing ping))
            return null;
        Spacing.NoteConfirmed(ping.Work);
        NoteAnswered(ping.Order, ping.Position, ping.Entry);
        return ping.Entry;
    }

    private void NoteWritten(long position)
    {
        LastWritten++;
        AskedPosition = position;
    }

    private void NoteAnswered(long order, long position, QueueEntry? entry)
    {
        LastAnswered = Math.Max(LastAnswered, order);
        ConfirmedPosition = Math.Max(ConfirmedPosition, position);
        if (entry is { IsBackground: false })
            Awaited--;
    }

    private readonly record struct SentPing(long Order, long Position, long Work, QueueEntry? Entry);
}
