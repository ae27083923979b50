using System.Net.Sockets;
using System.Runtime.InteropServices;

namespace Emitter.Transport;

/// <summary>
/// The socket under every transport. Disposing it resets the connection unless <see cref="CloseOutput"/> came first,
/// because TLS and WebSocket streams dispose it by themselves when they fail, and it must then send nothing more.
/// </summary>
internal sealed class TcpStream : NetworkStream
{
    // From Linux's tcp.h: two option names, and where three fields lie in struct tcp_info.
    private const int TcpInfo = 11;
    private const int TcpNotSentLowWater = 25;
    private const int UnacknowledgedSegmentsOffset = 24;
    private const int AcknowledgedBytesOffset = 120;
    private const int UnsentBytesOffset = 144;
    private const int TcpInfoLength = 148;

    // Linux would take megabytes ahead of a slow link. This bounds only what waits, not what is on its way,
    // so a fast link with a long round trip stays fast.
    private const int MaxUnsentBytes = 128 * 1024;

    private readonly bool _completesInline;
    private volatile bool _isOutputClosed;

    public TcpStream(Socket socket)
        : base(socket, ownsSocket: true)
    {
        if (OperatingSystem.IsLinux())
            LimitUnsentBytes();
        _completesInline = InlineCompletions.TryEnable(socket);
    }

    public override ValueTask<int> ReadAsync(Memory<byte> buffer, CancellationToken cancellationToken = default)
    {
        ValueTask<int> reading = base.ReadAsync(buffer, cancellationToken);
        return _completesInline && !reading.IsCompleted ? InlineCompletions.LeaveAsync(reading) : reading;
    }

    public override ValueTask WriteAsync(ReadOnlyMemory<byte> buffer, CancellationToken cancellationToken = default)
    {
        ValueTask writing = base.WriteAsync(buffer, cancellationToken);
        return _completesInline && !writing.IsCompleted ? InlineCompletions.LeaveAsync(writing) : writing;
    }

    public override Task<int> ReadAsync(byte[] buffer, int offset, int count, CancellationToken cancellationToken) =>
        ReadAsync(buffer.AsMemory(offset, count), cancellationToken).AsTask();

    public override Task WriteAsync(byte[] buffer, int offset, int count, CancellationToken cancellationToken) =>
        WriteAsync(buffer.AsMemory(offset, count), cancellationToken).AsTask();

    public SendProgress? GetSendProgress()
    {
        if (!OperatingSystem.IsLinux())
            return null;

        Span<byte> info = stackalloc byte[TcpInfoLength];
        try
        {
            if (Socket.GetRawSocketOption((int)SocketOptionLevel.Tcp, TcpInfo, info) < TcpInfoLength)
                return null;
        }
        catch (Exception error) when (error is SocketException or ObjectDisposedException)
        {
            return null;
        }

        long acknowledgedBytes = MemoryMarshal.Read<long>(info[AcknowledgedBytesOffset..]);
        uint unacknowledgedSegments = MemoryMarshal.Read<uint>(info[UnacknowledgedSegmentsOffset..]);
        uint unsentBytes = MemoryMarshal.Read<uint>(info[UnsentBytesOffset..]);

        // Linux counts the opening handshake as one byte, so 0 comes from an emulation that leaves the field empty.
        if (acknowledgedBytes == 0)
            return null;
        return new SendProgress(acknowledgedBytes, HasBacklog: unacknowledgedSegments > 0 || unsentBytes > 0);
    }

    public void CloseOutput()
    {
        Socket.Shutdown(SocketShutdown.Send);
        _isOutputClosed = true;
    }

    public void Abort() => Socket.Close(timeout: 0);

    protected override void Dispose(bool disposing)
    {
        if (disposing && !_isOutputClosed)
            Abort();
        base.Dispose(disposing);
    }

    private void LimitUnsentBytes()
    {
        try
        {
            byte[] limit = BitConverter.GetBytes(MaxUnsentBytes);
            Socket.SetRawSocketOption((int)SocketOptionLevel.Tcp, TcpNotSentLowWater, limit);
        }
        catch (SocketException)
        {
            // Some sandboxes lack the option. The connection works without it.
        }
    }
}
