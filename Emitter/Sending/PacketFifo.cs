using System.Buffers;
using Emitter.Protocol;

namespace Emitter.Sending;

/// <summary>Encoded at-most-once publishes, back to back in pooled chunks. Not thread-safe.</summary>
internal sealed class PacketFifo
{
    public const int ChunkBytes = 128 * 1024;

    private readonly Queue<Chunk> _full = new();
    private byte[] _tail = [];
    private int _tailLength;
    private int _headOffset;
    private byte[]? _emptied;
    private Stack<byte[]>? _spares;

    public long Bytes { get; private set; }

    /// <summary>Packets ever added.</summary>
    public long Added { get; private set; }

    /// <summary>Packets ever removed.</summary>
    public long Removed { get; private set; }

    private Chunk Head => _full.TryPeek(out Chunk head) ? head : Tail;

    private Chunk Tail => new(new ArraySegment<byte>(_tail, 0, _tailLength), Added);

    /// <summary>Adds a packet, which the caller writes into the space returned.</summary>
    public Span<byte> Add(int length)
    {
        if (_tail.Length - _tailLength < length)
        {
            if (_tailLength > 0)
                _full.Enqueue(Tail);
            _tail = _spares?.Count > 0 ? _spares.Pop() : ArrayPool<byte>.Shared.Rent(ChunkBytes);
            _tailLength = 0;
        }
        Span<byte> space = _tail.AsSpan(_tailLength, length);
        _tailLength += length;
        Bytes += length;
        Added++;
        return space;
    }

    /// <summary>
    /// The oldest packets of one chunk, up to a position. They end with the packet that reaches the limit on their
    /// <see cref="PingSpacing.Work"/>.
    /// </summary>
    public PacketRun Peek(long position, long workLimit)
    {
        Chunk head = Head;
        ReadOnlyMemory<byte> packets = head.Packets.AsMemory(_headOffset);
        long available = head.End - Removed;
        if (head.End <= position && PingSpacing.Work(packets.Length, available) <= workLimit)
            return new PacketRun(packets, available);

        long wanted = Math.Min(available, position - Removed);
        ReadOnlySpan<byte> bytes = packets.Span;
        int length = 0;
        int count = 0;
        do
        {
            Frame.TryMeasure(bytes[length..], out int headerLength, out int bodyLength);
            length += headerLength + bodyLength;
            count++;
        }
        while (count < wanted && PingSpacing.Work(length, count) < workLimit);
        return new PacketRun(packets[..length], count);
    }

    /// <summary>Removes what <see cref="Peek"/> gave. Its bytes stay valid until the next removal or release.</summary>
    public void Remove(PacketRun run)
    {
        Release();
        ArraySegment<byte> chunk = Head.Packets;
        Removed += run.Count;
        Bytes -= run.Bytes.Length;
        _headOffset += run.Bytes.Length;
        if (_headOffset < chunk.Count)
            return;

        _emptied = chunk.Array;
        _headOffset = 0;
        if (!_full.TryDequeue(out _))
            DropTail();
    }

    /// <summary>Says that nobody reads the removed bytes any more.</summary>
    public void Release()
    {
        if (_emptied is null)
            return;
        if (_spares is null)
            ArrayPool<byte>.Shared.Return(_emptied);
        else
            _spares.Push(_emptied);
        _emptied = null;
    }

    /// <summary>Keeps emptied chunks from now on: a full queue goes through more than the shared pool holds.</summary>
    public void KeepSpares() => _spares ??= new Stack<byte[]>();

    public void DropSpares() => _spares = null;

    public void ReplaceKey(ReadOnlySpan<byte> oldKey, ReadOnlySpan<byte> newKey)
    {
        // What lies before the head's offset may be on its way into the socket.
        int offset = _headOffset;
        foreach (Chunk chunk in _full.Append(Tail))
        {
            Frame.ReplaceKey(chunk.Packets.AsSpan(offset), oldKey, newKey);
            offset = 0;
        }
    }

    /// <summary>Returns how many packets were discarded.</summary>
    public long Clear()
    {
        long discarded = Added - Removed;
        _full.Clear();
        DropTail();
        _headOffset = 0;
        Bytes = 0;
        Removed = Added;
        return discarded;
    }

    private void DropTail()
    {
        _tail = [];
        _tailLength = 0;
    }

    /// <param name="Packets">The part of the array that is filled.</param>
    /// <param name="End">The position after its last packet.</param>
    private readonly record struct Chunk(ArraySegment<byte> Packets, long End);
}
