using System.Diagnostics;
using System.Threading.Channels;

namespace Emitter.Testing.Faults;

/// <summary>
/// Chunks on their way, each until its own time is up, so that latency does not limit throughput. One writer, one
/// reader.
/// </summary>
internal sealed class DelayLine
{
    private const int ChunkOverhead = 64;
    private const int DelayedCapacity = 8 * 1024 * 1024;

    // Without a delay it holds little, so that a slow receiver is felt by the sender.
    private const int DirectCapacity = 128 * 1024;

    private readonly Channel<Chunk> _chunks =
        Channel.CreateUnbounded<Chunk>(new UnboundedChannelOptions { SingleReader = true, SingleWriter = true });

    private readonly Channel<bool> _taken = Channel.CreateBounded<bool>(1);
    private int _bytes;

    public async ValueTask AddAsync(byte[] bytes, TimeSpan delay, CancellationToken cancellationToken)
    {
        Interlocked.Add(ref _bytes, bytes.Length + ChunkOverhead);
        _chunks.Writer.TryWrite(new Chunk(bytes, Stopwatch.GetTimestamp(), delay));
        int capacity = delay > TimeSpan.Zero ? DelayedCapacity : DirectCapacity;
        while (Volatile.Read(ref _bytes) > capacity)
            await _taken.Reader.ReadAsync(cancellationToken).ConfigureAwait(false);
    }

    public async ValueTask<byte[]> TakeAsync(CancellationToken cancellationToken)
    {
        Chunk chunk = await _chunks.Reader.ReadAsync(cancellationToken).ConfigureAwait(false);

        // A loop, because timers are coarser than the stopwatch and may fire early by it.
        while (chunk.MillisecondsLeft is > 0 and var left)
            await Task.Delay(left, cancellationToken).ConfigureAwait(false);
        Interlocked.Add(ref _bytes, -(chunk.Bytes.Length + ChunkOverhead));
        _taken.Writer.TryWrite(true);
        return chunk.Bytes;
    }

    private readonly record struct Chunk(byte[] Bytes, long Added, TimeSpan Delay)
    {
        public int MillisecondsLeft => (int)Math.Ceiling((Delay - Stopwatch.GetElapsedTime(Added)).TotalMilliseconds);
    }
}
