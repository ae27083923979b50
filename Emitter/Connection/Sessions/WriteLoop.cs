using System.Buffers;
using System.Diagnostics;
using Emitter.Diagnostics;
using Emitter.Protocol;
using Emitter.Sending;
using Emitter.Threading;
using Emitter.Transport;
using MQTTnet.Packets;

namespace Emitter.Connection;

/// <summary>
/// Moves batches from the send queue into one session's socket. A caller may resume it on its own thread, for one
/// write: see <see cref="WriterWakeup"/>.
/// </summary>
internal sealed class WriteLoop(
    ITransport transport, SendQueue queue, ReadThrottle throttle, KeepAlive keepAlive, Telemetry telemetry)
{
    private static readonly TimeSpan BatchGrowthTime = TimeSpan.FromMicroseconds(100);

    private volatile bool _isStopped;
    private volatile bool _isLeaving;

    public Signal HasWork { get; } = new();

    public bool IsLeaving => _isLeaving;

    private bool IsRunning => !_isStopped && !_isLeaving;

    /// <summary>Returns after <see cref="SayGoodbye"/> or <see cref="Stop"/>.</summary>
    public async Task RunAsync()
    {
        while (IsRunning)
        {
            // Borrowed for each burst, so that an idle connection holds no buffer.
            byte[] buffer = ArrayPool<byte>.Shared.Rent(BatchBuilder.BufferBytes);
            for (int writes = 0; IsRunning; writes++)
            {
                PacketRun batch = queue.Take(buffer, throttle.HasPressure);
                if (batch.Bytes.IsEmpty)
                    break;

                // A caller may have lent its thread for the first write, and gets it back before the second.
                if (writes == 1)
                    await IoThreads.SwitchTo();
                if (queue.IsReadingPaused)
                    throttle.Changed.Raise();

                ValueTask writing = transport.WriteAsync(batch.Bytes, CancellationToken.None);
                bool hadToWait = !writing.IsCompleted;
                await writing.ConfigureAwait(false);
                keepAlive.NoteWritten(batch.Bytes.Length, hadToWait);
                telemetry.CountSent(batch.Count);
                if (writes > 1 && batch.Count > 1 && batch.Bytes.Length < buffer.Length / 2)
                    LetBatchGrow();
            }
            ArrayPool<byte>.Shared.Return(buffer);
            if (!IsRunning)
                break;

            ValueTask waiting = HasWork.WaitAsync();
            if (waiting.IsCompleted)
                await IoThreads.SwitchTo();
            await waiting.ConfigureAwait(false);
        }

        if (!_isStopped)
            await WriteGoodbyeAsync().ConfigureAwait(false);
    }

    /// <summary>Has DISCONNECT follow the write in progress, in place of what is still queued.</summary>
    public void SayGoodbye()
    {
        _isLeaving = true;
        HasWork.Raise();
    }

    public void Stop()
    {
        _isStopped = true;
        HasWork.Raise();
    }

    // In a flood, taking messages a handful at a time costs a system call for each handful, and keeps the queue's
    // memory moving between two cores. No timer is this short. A browser has one thread, which must not spin.
    private static void LetBatchGrow()
    {
        if (OperatingSystem.IsBrowser())
            return;
        long started = Stopwatch.GetTimestamp();
        while (Stopwatch.GetElapsedTime(started) < BatchGrowthTime)
            Thread.Yield();
    }

    private async Task WriteGoodbyeAsync()
    {
        byte[] goodbye = PacketCodec.Encode(new MqttDisconnectPacket());
        await transport.WriteAsync(goodbye, CancellationToken.None).ConfigureAwait(false);
        await transport.CloseAsync(CancellationToken.None).ConfigureAwait(false);
    }
}
