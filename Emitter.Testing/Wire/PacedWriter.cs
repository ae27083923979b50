using System.Buffers;
using Emitter.Testing.Net;
using Emitter.Testing.Timing;
using MQTTnet.Formatter;

namespace Emitter.Testing.Wire;

/// <summary>
/// A connection's outgoing packets. One that finds a token is written at once, behind those that are held; one that
/// does not is held until a later one does or the once-a-second timer fires. There is no queue: the sender does the
/// writing, so a full socket blocks it and every sender behind it.
/// </summary>
internal sealed class PacedWriter : IDisposable
{
    public static readonly TimeSpan BlockedLimit = TimeSpan.FromSeconds(120);

    // Beyond this, held packets are written without a token, which bounds memory at a low flush rate.
    private const int MaxHeldBytes = 4 * 1024 * 1024;
    private static readonly TimeSpan TimerPeriod = TimeSpan.FromSeconds(1);

    private readonly SemaphoreSlim _turn = new(1);
    private readonly ITransport _transport;
    private readonly TimeProvider _brokerClock;
    private readonly Action _onBlockedTooLong;
    private readonly TokenBucket _tokens;
    private readonly ITimer _timer;
    private byte[] _held = [];
    private int _heldLength;
    private volatile bool _closed;

    /// <param name="transport">Where the packets go.</param>
    /// <param name="flushRate">Writes a second.</param>
    /// <param name="pacingClock">Times the tokens and the timer.</param>
    /// <param name="brokerClock">Times <see cref="BlockedLimit"/>.</param>
    /// <param name="onBlockedTooLong">Must end the connection, and with it the blocked write.</param>
    public PacedWriter(
        ITransport transport,
        int flushRate,
        TimeProvider pacingClock,
        TimeProvider brokerClock,
        Action onBlockedTooLong)
    {
        _transport = transport;
        _brokerClock = brokerClock;
        _onBlockedTooLong = onBlockedTooLong;
        _tokens = new TokenBucket(flushRate, pacingClock);
        _timer = pacingClock.CreateTimer(state => _ = OnTimerAsync(), null, TimerPeriod, TimerPeriod);
    }

    /// <summary>Never throws: a closed connection ignores what it is sent.</summary>
    public async ValueTask SendAsync(MqttPacketBuffer packet)
    {
        await _turn.WaitAsync().ConfigureAwait(false);
        try
        {
            if (_closed)
                return;
            Hold(packet);
            if (_tokens.TryTake() || _heldLength > MaxHeldBytes)
                await WriteHeldAsync().ConfigureAwait(false);
        }
        finally
        {
            _turn.Release();
        }
    }

    /// <summary>Takes no more packets and waits for a write in progress. Packets still held are lost.</summary>
    public async Task FinishAsync()
    {
        _closed = true;
        await _turn.WaitAsync().ConfigureAwait(false);
        _turn.Release();
    }

    // The semaphore stays usable, because other connections may still be about to send.
    public void Dispose()
    {
        _closed = true;
        _timer.Dispose();
    }

    private void Hold(in MqttPacketBuffer packet)
    {
        int length = _heldLength + packet.Length;
        if (length > _held.Length)
        {
            byte[] larger = ArrayPool<byte>.Shared.Rent(Math.Max(length, 1024));
            _held.AsSpan(0, _heldLength).CopyTo(larger);
            ArrayPool<byte>.Shared.Return(_held);
            _held = larger;
        }

        packet.Packet.AsSpan().CopyTo(_held.AsSpan(_heldLength));
        packet.Payload.CopyTo(_held.AsSpan(_heldLength + packet.Packet.Count));
        _heldLength = length;
    }

    private async Task OnTimerAsync()
    {
        await _turn.WaitAsync().ConfigureAwait(false);
        try
        {
            if (!_closed && _heldLength > 0)
                await WriteHeldAsync().ConfigureAwait(false);
        }
        finally
        {
            _turn.Release();
        }
    }

    private async ValueTask WriteHeldAsync()
    {
        try
        {
            ValueTask write = _transport.WriteAsync(_held.AsMemory(0, _heldLength), CancellationToken.None);
            using ITimer? limit = write.IsCompleted ? null : StartBlockedTimer();
            await write.ConfigureAwait(false);
        }
        catch (Exception error) when (error.IsConnectionFailure())
        {
            // Ending the connection is left to its reader, which may still have packets to process.
            _closed = true;
        }

        ArrayPool<byte>.Shared.Return(_held);
        _held = [];
        _heldLength = 0;
    }

    private ITimer StartBlockedTimer() =>
        _brokerClock.CreateTimer(_ => _onBlockedTooLong(), null, BlockedLimit, Timeout.InfiniteTimeSpan);
}
