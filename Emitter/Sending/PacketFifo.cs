using System.Buffers;
using Emitter.Protocol;

namespace Emitter.Sending;

/// <summary>Encoded at-most-once publishes, back to back in pooled chunks. Empty, it holds no memory. Not thread-safe.</summary>
internal sealed class PacketFifo
{
    public const int ChunkBytes = 128 * 1024;

    private readonly Queue<(ArraySegment<byte> Packets, long End)> _full = new();
    private byte[] _tail = [];
    private int _tailLength;
    private int _headOffset;

    public long Bytes { get; private set; }

    /// <summary>Packets ever added.</summary>
    public long Added { get; private set; }

    /// <summary>Packets ever removed.</summary>
    public long Removed { get; private set; }

    public void Add(ReadOnlySpan<byte> header, ReadOnlySpan<byte> payload)
    {
        int length = header.Length + payload.Length;
        if (_tail.Length - _tailLength < length)
        {
            if (_tailLength > 0)
                _full.Enqueue((new ArraySegment<byte>(_tail, 0, _tailLength), Added));
            (_tail, _tailLength) = (ArrayPool<byte>.Shared.Rent(Math.Max(length, ChunkBytes)), 0);
        }
        header.CopyTo(_tail.AsSpan(_tailLength));
        payload.CopyTo(_tail.AsSpan(_tailLength + header.Length));
        _tailLength += length;
        Bytes += length;
        Added++;
    }

    /// <summary>Moves the oldest chunk's packets that come before a position, if they fit. A chunk always fits an empty batch.</summary>
    public int MoveTo(Span<byte> destination, long position)
    {
        (ArraySegment<byte> chunk, long end) = _full.TryPeek(out var head) ? head : (new(_tail, 0, _tailLength), Added);
        ReadOnlySpan<byte> packets = chunk.AsSpan(_headOffset);
        int length = end <= position ? packets.Length : LengthOf(packets, position - Removed);
        if (length > destination.Length)
            return 0;

        Removed = Math.Min(end, position);
        packets[..length].CopyTo(destination);
        Bytes -= length;
        _headOffset += length;
        if (length > 0 && _headOffset == chunk.Count)
        {
            ArrayPool<byte>.Shared.Return(chunk.Array!);
            _headOffset = 0;
            if (!_full.TryDequeue(out _))
                (_tail, _tailLength) = ([], 0);
        }
        return length;
    }

    public void ReplaceKey(ReadOnlySpan<byte> oldKey, ReadOnlySpan<byte> newKey)
    {
        foreach ((ArraySegment<byte> chunk, _) in _full)
            Frame.ReplaceKey(chunk, oldKey, newKey);
        Frame.ReplaceKey(_tail.AsSpan(0, _tailLength), oldKey, newKey);
    }

    /// <summary>Returns how many packets were discarded.</summary>
    public long Clear()
    {
        long discarded = Added - Removed;
        _full.Clear();
        (_tail, _tailLength, _headOffset, Bytes, Removed) = ([], 0, 0, 0, Added);
        return discarded;
    }

    private static int LengthOf(ReadOnlySpan<byte> packets, long count)
    {
        int length = 0;
        for (; count > 0 && Frame.TryMeasure(packets[length..], out int header, out int body); count--)
            length += header + body;
        return length;
    }
}
