using System.Buffers;
using Emitter.Protocol;

namespace Emitter.Transport;

/// <summary>
/// Cuts a byte stream into packets. It owns a small buffer, and borrows a large one only while traffic is heavy.
/// </summary>
internal sealed class FrameReader(int maxBodyLength)
{
    private const int SmallBytes = 2048;
    private const int LargeBytes = 128 * 1024;

    private readonly byte[] _small = new byte[SmallBytes];
    private byte[]? _large;
    private int _start;
    private int _end;
    private int _neededBytes;
    private int _lastReadBytes;

    private byte[] Buffer => _large ?? _small;

    /// <summary>Where to read into next. Frames from before this call are no longer valid.</summary>
    public ArraySegment<byte> GetSpace()
    {
        int pending = _end - _start;
        bool wantsLarge = _neededBytes > SmallBytes || _lastReadBytes >= SmallBytes / 2;
        byte[]? large = wantsLarge ? GetLargeBuffer() : null;

        Buffer.AsSpan(_start, pending).CopyTo(large ?? _small);
        if (_large is not null && _large != large)
            ArrayPool<byte>.Shared.Return(_large);
        _large = large;
        _start = 0;
        _end = pending;
        return new ArraySegment<byte>(Buffer, _end, Buffer.Length - _end);
    }

    public void Advance(int bytes)
    {
        _end += bytes;
        _lastReadBytes = bytes;
    }

    public bool TryRead(out Frame frame)
    {
        byte[] buffer = Buffer;
        int pending = _end - _start;
        bool measured = Frame.TryMeasure(buffer.AsSpan(_start, pending), out int headerLength, out int bodyLength);
        if (bodyLength > maxBodyLength)
            throw Frame.Broken($"a packet of at least {bodyLength} bytes, over the limit of {maxBodyLength}");
        if (!measured || pending < headerLength + bodyLength)
        {
            _neededBytes = headerLength + bodyLength;
            frame = default;
            return false;
        }

        frame = new Frame(buffer[_start], new ArraySegment<byte>(buffer, _start + headerLength, bodyLength));
        _start += headerLength + bodyLength;
        _neededBytes = _end - _start + 1;
        return true;
    }

    private byte[] GetLargeBuffer()
    {
        int size = Math.Max(LargeBytes, _neededBytes);
        return _large?.Length >= size ? _large : ArrayPool<byte>.Shared.Rent(size);
    }
}
