using System.Net.Sockets;
using Emitter.Testing.Net;

namespace Emitter.Testing.Faults;

/// <summary>
/// One direction of a proxied connection. The end of the stream queues behind the data, as an empty chunk.
/// </summary>
internal sealed class Pump(Socket source, Socket destination, FaultState faults, FaultDirection direction)
{
    private const int ChunkSize = 32 * 1024;

    private readonly DelayLine _line = new();
    private readonly Bandwidth _bandwidth = faults.Bandwidth(direction);
    private volatile bool _sourceBroken;

    public async Task<PumpEnd> RunAsync(CancellationToken cancellationToken)
    {
        using var stop = CancellationTokenSource.CreateLinkedTokenSource(cancellationToken);
        Task reading = ReadAsync(stop.Token);
        PumpEnd end = await ForwardAsync(stop.Token).ConfigureAwait(false);
        await stop.CancelAsync().ConfigureAwait(false);
        await reading.ConfigureAwait(false);
        return end;
    }

    private async Task ReadAsync(CancellationToken cancellationToken)
    {
        byte[] buffer = new byte[ChunkSize];
        try
        {
            int count;
            do
            {
                count = await ReceiveAsync(buffer, cancellationToken).ConfigureAwait(false);
                await _bandwidth.CarryAsync(count, cancellationToken).ConfigureAwait(false);
                await _line.AddAsync(buffer[..count], faults.Delay, cancellationToken).ConfigureAwait(false);
            }
            while (count > 0);
        }
        catch (OperationCanceledException)
        {
            // Forwarding has ended.
        }
    }

    private async ValueTask<int> ReceiveAsync(byte[] buffer, CancellationToken cancellationToken)
    {
        try
        {
            // Peeking waits for data without taking it, in case the proxy is frozen meanwhile.
            await source.ReceiveAsync(buffer.AsMemory(0, 1), SocketFlags.Peek, cancellationToken).ConfigureAwait(false);
            await faults.Freeze.PassAsync(cancellationToken).ConfigureAwait(false);
            Memory<byte> room = buffer.AsMemory(0, Math.Min(buffer.Length, _bandwidth.ReadSize));
            return await source.ReceiveAsync(room, cancellationToken).ConfigureAwait(false);
        }
        catch (Exception error) when (error is SocketException or ObjectDisposedException)
        {
            _sourceBroken = true;
            return 0;
        }
    }

    private async Task<PumpEnd> ForwardAsync(CancellationToken cancellationToken)
    {
        try
        {
            while (true)
            {
                byte[] chunk = await _line.TakeAsync(cancellationToken).ConfigureAwait(false);
                await faults.Freeze.PassAsync(cancellationToken).ConfigureAwait(false);
                if (chunk.Length == 0)
                    break;
                cancellationToken.ThrowIfCancellationRequested();
                (int count, bool cut) = faults.Meter(direction).Admit(chunk.Length);
                await SendAllAsync(chunk.AsMemory(0, count), cancellationToken).ConfigureAwait(false);
                if (cut)
                    return PumpEnd.Cut;
            }
        }
        catch (Exception error) when (error.IsConnectionFailure())
        {
            return error is SocketException ? PumpEnd.DestinationGone : PumpEnd.Broken;
        }

        if (_sourceBroken)
            return PumpEnd.Broken;
        destination.FinishSending();
        return PumpEnd.Finished;
    }

    private async ValueTask SendAllAsync(Memory<byte> bytes, CancellationToken cancellationToken)
    {
        while (!bytes.IsEmpty)
        {
            int sent = await destination.SendAsync(bytes, cancellationToken).ConfigureAwait(false);
            bytes = bytes[sent..];
        }
    }
}
