using System.Buffers;
using Emitter.Testing.Net;
using MQTTnet.Formatter;

namespace Emitter.Testing.Wire;

/// <summary>
/// A connection's outgoing bytes. A packet that finds a token releases everything buffered; one that does not is held
/// until a later one does or the once-a-second timer fires. When the buffer is full, senders wait.
/// </summary>
internal sealed class PacedWriter : IDisposable
{
    public const int Capacity = 1024 * 1024;
    private static readonly TimeSpan TimerPeriod = TimeSpan.FromSeconds(1);

    private readonly object _gate = new();
    private readonly ITransport _transport;
    private readonly TimeSpan _stallTimeout;
    private readonly Action _onStalled;
    private readonly TimeProvider _clock;
    private readonly TokenBucket _tokens;
    private readonly ITimer _timer;
    private byte[] _buffer = [];
    private int _length;
    private int _released;
    private bool _closed;
    private Task? _flushing;
    private TaskCompletionSource? _room;

    /// <param name="transport">Where the bytes go.</param>
    /// <param name="flushRate">Writes a second.</param>
    /// <param name="stallTimeout">How long a sender waits for room.</param>
    /// <param name="onStalled">Called when that time is up; it must end the connection.</param>
    /// <param name="clock">Times the pacing and the wait.</param>
    public PacedWriter(ITransport transport, int flushRate, TimeSpan stallTimeout, Action onStalled, TimeProvider clock)
    {
        _clock = clock;
        _transport = transport;
        _stallTimeout = stallTimeout;
        _onStalled = onStalled;
        _tokens = new TokenBucket(flushRate, clock);
        _timer = clock.CreateTimer(_ => OnTimer(), null, TimerPeriod, TimerPeriod);
    }

    /// <summary>Copies the packet into the buffer. It never throws: a closed connection swallows what it is sent.</summary>
    public ValueTask SendAsync(in MqttPacketBuffer packet) => TryAppend(packet) is { } room ? WaitAndSendAsync(packet, room) : default;

    /// <summary>Takes no more packets and waits for the released ones to be written. Those still held are lost.</summary>
    public Task FinishAsync()
    {
        lock (_gate)
        {
            _closed = true;
            SignalRoom();
            return _flushing ?? Task.CompletedTask;
        }
    }

    public void Dispose()
    {
        _timer.Dispose();
        lock (_gate)
        {
            _closed = true;
            Return(_buffer);
            (_buffer, _length, _released) = ([], 0, 0);
            SignalRoom();
        }
    }

    private static byte[] Rent(ReadOnlySpan<byte> content, int capacity)
    {
        byte[] buffer = capacity == 0 ? [] : ArrayPool<byte>.Shared.Rent(Math.Max(capacity, 1024));
        content.CopyTo(buffer);
        return buffer;
    }

    private static void Return(byte[] buffer)
    {
        if (buffer.Length > 0)
            ArrayPool<byte>.Shared.Return(buffer);
    }

    /// <summary>Returns null when done, or else what to wait for before trying again.</summary>
    private Task? TryAppend(in MqttPacketBuffer packet)
    {
        lock (_gate)
        {
            if (_closed)
                return null;
            int length = _length + packet.Length;
            if (length > Capacity)
            {
                // Whatever the pacing says: only a slow reader may hold up a sender.
                Release();
                return (_room ??= new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously)).Task;
            }

            if (length > _buffer.Length)
            {
                byte[] outgrown = _buffer;
                _buffer = Rent(outgrown.AsSpan(0, _length), length);
                Return(outgrown);
            }

            packet.Packet.AsSpan().CopyTo(_buffer.AsSpan(_length));
            packet.Payload.CopyTo(_buffer.AsSpan(_length + packet.Packet.Count));
            _length = length;
            if (_tokens.TryTake())
                Release();
            return null;
        }
    }

    private async ValueTask WaitAndSendAsync(MqttPacketBuffer packet, Task? room)
    {
        try
        {
            for (; room is not null; room = TryAppend(packet))
                await room.WaitAsync(_stallTimeout, _clock).ConfigureAwait(false);
        }
        catch (TimeoutException)
        {
            Dispose();
            _onStalled();
        }
    }

    private void OnTimer()
    {
        lock (_gate)
        {
            if (!_closed)
                Release();
        }
    }

    private void Release()
    {
        _released = _length;
        if (_released > 0)
            _flushing ??= Task.Run(FlushAsync);
    }

    private void SignalRoom()
    {
        _room?.SetResult();
        _room = null;
    }

    private async Task FlushAsync()
    {
        while (TakeReleased() is { Array: { } buffer } bytes)
        {
            try
            {
                await _transport.WriteAsync(bytes, CancellationToken.None).ConfigureAwait(false);
            }
            catch (Exception error) when (error.IsConnectionFailure())
            {
                // Ending the connection is left to its reader, which may still have packets to process.
                Dispose();
            }

            Return(buffer);
        }
    }

    private ArraySegment<byte> TakeReleased()
    {
        lock (_gate)
        {
            if (_released == 0)
            {
                _flushing = null;
                return default;
            }

            var taken = new ArraySegment<byte>(_buffer, 0, _released);
            int held = _length - _released;
            (_buffer, _length, _released) = (Rent(_buffer.AsSpan(_released, held), held), held, 0);
            SignalRoom();
            return taken;
        }
    }
}
