using System.Diagnostics;

namespace Emitter.Testing.Faults;

/// <summary>
/// The speed of one direction, shared by all connections. A limit slows the proxy's reading, and its receive buffers
/// are small, so the excess stays unacknowledged in the sender's socket. Thread-safe.
/// </summary>
internal sealed class Bandwidth
{
    /// <summary>
    /// For every socket of the proxy, limited or not, and from before it connects. Shrinking the buffer of an open
    /// connection takes back a window that was already offered, which can stall it in both directions.
    /// </summary>
    public const int ReceiveBufferSize = 8192;

    // How much link time one read may use, and how much unused link time is carried over.
    private static readonly TimeSpan Slice = TimeSpan.FromMilliseconds(20);

    private readonly object _gate = new();
    private readonly Stopwatch _time = Stopwatch.StartNew();
    private long? _bytesPerSecond;
    private TimeSpan _busyUntil;

    public long? BytesPerSecond
    {
        get
        {
            lock (_gate)
                return _bytesPerSecond;
        }

        set
        {
            lock (_gate)
            {
                if (value == _bytesPerSecond)
                    return;
                _bytesPerSecond = value;
                _busyUntil = _time.Elapsed;
            }
        }
    }

    /// <summary>The most that one read may take.</summary>
    public int ReadSize =>
        BytesPerSecond is { } rate ? (int)Math.Clamp(rate * Slice.TotalSeconds, 1, int.MaxValue) : int.MaxValue;

    /// <summary>Waits for as long as the link takes to carry the bytes, after those that it is carrying.</summary>
    public Task CarryAsync(int bytes, CancellationToken cancellationToken)
    {
        lock (_gate)
        {
            if (_bytesPerSecond is not { } rate)
                return Task.CompletedTask;
            TimeSpan now = _time.Elapsed;
            if (_busyUntil < now - Slice)
                _busyUntil = now - Slice;
            _busyUntil += TimeSpan.FromSeconds((double)bytes / rate);
            return _busyUntil > now ? Task.Delay(_busyUntil - now, cancellationToken) : Task.CompletedTask;
        }
    }
}
