using System.Net.Sockets;

namespace Emitter.Benchmarks.Peers;

/// <summary>Reads packets from a blocking socket on a thread of its own, allocating nothing.</summary>
internal abstract class PacketLoop
{
    protected void Start(Func<Socket> open) => new Thread(() => Run(open)) { IsBackground = true }.Start();

    protected abstract void OnPacket(byte header, ReadOnlySpan<byte> body);

    protected abstract void AfterRead();

    private void Run(Func<Socket> open)
    {
        byte[] buffer = new byte[512 * 1024];
        try
        {
            using Socket socket = open();
            int end = 0;
            while (true)
            {
                int read = socket.Receive(buffer.AsSpan(end));
                if (read == 0)
                    return;
                ReadOnlySpan<byte> rest = HandleWholePackets(buffer.AsSpan(0, end + read));
                rest.CopyTo(buffer);
                end = rest.Length;
                AfterRead();
            }
        }
        catch (Exception error) when (error is SocketException or ObjectDisposedException)
        {
            // The other side has gone; a round that needed it times out.
        }
    }

    /// <summary>Returns what is left: the beginning of the next packet.</summary>
    private ReadOnlySpan<byte> HandleWholePackets(ReadOnlySpan<byte> bytes)
    {
        while (true)
        {
            (int start, int length) = Measure(bytes);
            if (start == 0 || start + length > bytes.Length)
                return bytes;
            OnPacket(bytes[0], bytes.Slice(start, length));
            bytes = bytes[(start + length)..];
        }
    }

    private static (int Start, int Length) Measure(ReadOnlySpan<byte> bytes)
    {
        for (int at = 1, length = 0; at < bytes.Length; at++)
        {
            length |= (bytes[at] & 0x7F) << (7 * (at - 1));
            if (bytes[at] < 0x80)
                return (at + 1, length);
        }
        return default;
    }
}
