using System.Buffers;
using System.Diagnostics;
using Emitter.Diagnostics;
using Emitter.Protocol;
using Emitter.Sending;
using Emitter.Transport;
using MQTTnet.Packets;

namespace Emitter.Connection;

/// <summary>One live socket: its read loop, its write loop and its timers. It ends once, and nothing of it is reused.</summary>
internal sealed class Session : IAsyncDisposable
{
    private const int BatchBytes = PacketFifo.ChunkBytes;

    private static readonly TimeSpan GoodbyeTimeout = TimeSpan.FromMilliseconds(250);
    private static readonly TimeSpan BatchGrowthTime = TimeSpan.FromMicroseconds(100);

    private readonly ITransport _transport;
    private readonly FrameReader _reader;
    private readonly ConnectionSettings _settings;
    private readonly SendQueue _queue;
    private readonly ReadThrottle _throttle;
    private readonly Inbound _inbound;
    private readonly KeepAlive _keepAlive;
    private readonly PacingNudge? _nudge;
    private readonly Signal _hasWork = new();
    private EmitterException? _cause;
    private volatile bool _saysGoodbye;

    public Session(
        SessionId id, ITransport transport, FrameReader reader, ConnectionSettings settings, SendQueue queue, ReadThrottle throttle,
        IConnectionListener listener)
    {
        (Id, _transport, _reader, _settings, _queue, _throttle) = (id, transport, reader, settings, queue, throttle);
        _inbound = new Inbound(id, queue, listener);
        _nudge = settings.BrokerFlushRate > 0 ? new PacingNudge(settings.BrokerFlushRate, queue) : null;
        queue.Attach(id, _hasWork);
        _keepAlive = new KeepAlive(settings, queue, End);
        Ended = RunAsync();
    }

    public SessionId Id { get; }

    /// <summary>Gives the cause, once both loops have stopped and the send queue has taken back what was in flight.</summary>
    public Task<EmitterException> Ended { get; }

    public bool HasHeardAnything { get; private set; }

    public long UnconfirmedMessages { get; private set; }

    private bool IsOver => Volatile.Read(ref _cause) is not null;

    /// <summary>Sends DISCONNECT if the socket takes it promptly, and closes.</summary>
    public async ValueTask DisposeAsync()
    {
        _saysGoodbye = true;
        _hasWork.Raise();
        await Ended.EndsWithinAsync(GoodbyeTimeout, TimeProvider.System).ConfigureAwait(false);
        End(Lost("the client closed it"));
        await Ended.ConfigureAwait(false);
    }

    private static EmitterException Lost(string reason, Exception? inner = null) =>
        new(EmitterErrorKind.ConnectionLost, $"The connection ended: {reason.TrimEnd('.')}.", inner);

    // A publisher is running flat out. Taking its messages a handful at a time costs a system call for each handful, and keeps
    // the queue's memory moving between two cores. No timer is this short, and a lone message never gets here.
    private static void LetBatchGrow()
    {
        for (long started = Stopwatch.GetTimestamp(); Stopwatch.GetElapsedTime(started) < BatchGrowthTime;)
            Thread.Yield();
    }

    private async Task<EmitterException> RunAsync()
    {
        await Task.WhenAll(Task.Run(() => GuardAsync(ReadAsync)), Task.Run(() => GuardAsync(WriteAsync))).ConfigureAwait(false);
        _keepAlive.Dispose();
        _nudge?.Dispose();
        UnconfirmedMessages = _queue.Detach();
        return _cause!;
    }

    private async Task GuardAsync(Func<Task> loop)
    {
        try
        {
            await loop().ConfigureAwait(false);
        }
        catch (Exception error)
        {
            End(error as EmitterException ?? Lost(error.GetBaseException().Message, error));
        }
    }

    private void End(EmitterException cause)
    {
        if (Interlocked.CompareExchange(ref _cause, cause, null) is not null)
            return;
        _hasWork.Raise();
        _throttle.Changed.Raise();

        // This ends a read or write in progress. Unless the goodbye went out, it also discards what is unsent.
        _transport.Dispose();
    }

    private async Task ReadAsync()
    {
        while (!IsOver)
        {
            HandleFrames();
            while (_throttle.ShouldPause && !IsOver)
            {
                _keepAlive.IsPaused = true;
                await _throttle.Changed.WaitAsync().ConfigureAwait(false);
            }
            _keepAlive.IsPaused = false;

            ArraySegment<byte> space = _reader.GetSpace();
            ValueTask<int> reading = _transport.ReadAsync(space, CancellationToken.None);

            // Under a flood reads never wait, and this loop would keep its thread from the handlers that it feeds.
            if (reading.IsCompleted)
                await Task.CompletedTask.ConfigureAwait(ConfigureAwaitOptions.ForceYielding);
            int read = await reading.ConfigureAwait(false);
            if (read == 0)
                throw Lost("the broker closed it");
            _reader.Advance(read);
            _keepAlive.NoteHeard();
            _queue.NoteRead();
            HasHeardAnything = true;
        }
    }

    private void HandleFrames()
    {
        PacketCounts counts = _inbound.HandleAll(_reader);
        _nudge?.NoteRead(counts.Pongs, counts.Answers, counts.Messages + counts.Events);
        _settings.Telemetry.CountReceived(counts.Messages);
    }

    private async Task WriteAsync()
    {
        while (!IsOver && !_saysGoodbye)
        {
            // Borrowed for each burst, so that an idle connection holds no buffer.
            byte[] batch = ArrayPool<byte>.Shared.Rent(Math.Max(BatchBytes, _settings.MaxPacketSize + 8));
            for (int writes = 1; !IsOver && !_saysGoodbye && _queue.Take(batch, out long messages) is > 0 and int length; writes++)
            {
                // A caller may have lent its thread for the first write, and gets it back before the second.
                if (writes == 2)
                    await Task.CompletedTask.ConfigureAwait(ConfigureAwaitOptions.ForceYielding);
                if (_queue.AwaitsAnswer)
                    _throttle.Changed.Raise();
                ValueTask writing = _transport.WriteAsync(batch.AsMemory(0, length), CancellationToken.None);
                bool hadToWait = !writing.IsCompleted;
                await writing.ConfigureAwait(false);
                _keepAlive.NoteWritten(hadToWait);
                _settings.Telemetry.CountSent(messages);
                if (writes > 1 && messages > 1 && length < BatchBytes / 2)
                    LetBatchGrow();
            }
            ArrayPool<byte>.Shared.Return(batch);
            if (IsOver || _saysGoodbye)
                break;
            ValueTask waiting = _hasWork.WaitAsync();
            if (waiting.IsCompleted)
                await Task.CompletedTask.ConfigureAwait(ConfigureAwaitOptions.ForceYielding);
            await waiting.ConfigureAwait(false);
        }

        if (!IsOver)
        {
            await _transport.WriteAsync(PacketCodec.Encode(new MqttDisconnectPacket()), CancellationToken.None)
                .ConfigureAwait(false);
            await _transport.CloseAsync(CancellationToken.None).ConfigureAwait(false);
        }
        End(Lost("the client closed it"));
    }
}
