using Emitter.Protocol;

namespace Emitter.Sending;

/// <summary>Chooses what one session writes next, and moves it from the backlog into flight. Not thread-safe.</summary>
internal sealed class BatchBuilder(Backlog backlog, InFlight flight, SizeSuspicion suspicion)
{
    /// <summary>The size of a batch's buffer. Any packet fits it.</summary>
    public const int BufferBytes = PacketFifo.ChunkBytes;

    // From this size, one more system call costs less than copying the packets into the batch.
    private const int UncopiedBytes = 16 * 1024;

    private QueueEntry? _trial;
    private long _throttledPingOrder;
    private bool _trialIsNext;

    public bool PingIsDue { get; set; }

    /// <summary>The suspect that was sent alone and is still unanswered. Nothing follows it until then.</summary>
    public QueueEntry? Trial => _trial;

    /// <summary>Whether it may have more to write once the broker has answered.</summary>
    public bool WaitsForAnswer => _trialIsNext || _trial is not null || flight.IsFull;

    /// <summary>Whether a ping that went out while reading was throttled has yet to be answered.</summary>
    public bool AwaitsThrottledPong => flight.LastAnswered < _throttledPingOrder;

    /// <summary>Call it after each answer.</summary>
    public void NoteAnswered()
    {
        if (_trial?.WriteOrder <= flight.LastAnswered)
            _trial = null;
    }

    /// <summary>The next packets to write, valid until the next call.</summary>
    /// <param name="buffer">Where to gather them, unless they already lie together.</param>
    /// <param name="isThrottled">Whether reading may stop. An unread pong blocks the broker, so pings are few.</param>
    public PacketRun Next(Memory<byte> buffer, bool isThrottled)
    {
        PacketFifo publishes = backlog.Publishes;
        Span<byte> batch = buffer.Span;
        int length = PingIsDue ? WriteDuePing(batch, isThrottled) : 0;
        long messages = 0;
        _trialIsNext = false;
        while (_trial is null && batch.Length - length >= PacketCodec.Ping.Length)
        {
            long workLeft = isThrottled || !flight.HasRoomForPings ? long.MaxValue : flight.Spacing.WorkLeft;
            if (backlog.Position < backlog.NextStop)
            {
                if (workLeft <= 0)
                {
                    length += flight.WritePing(batch[length..], backlog.Position);
                    continue;
                }

                PacketRun run = publishes.Peek(backlog.NextStop, workLeft);
                if (run.Bytes.Length > batch.Length - length)
                    break;
                publishes.Remove(run);
                flight.Spacing.NoteWritten(run);
                if (length == 0 && run.Bytes.Length >= UncopiedBytes)
                    return run;
                run.Bytes.Span.CopyTo(batch[length..]);
                length += run.Bytes.Length;
                messages += run.Count;
                continue;
            }

            if (backlog.NextEntry is not { } entry || flight.IsFull || entry.Packet.Length > batch.Length - length)
                break;
            if (suspicion.IsSuspect(entry))
            {
                if (!IsAllAnswered())
                {
                    length += PrepareTrial(batch[length..]);
                    break;
                }
                _trial = entry;
            }
            backlog.Unlink(entry);
            length += flight.Write(entry, batch[length..], backlog.Position);
            if (entry.Kind.IsMessage)
                messages++;
        }
        publishes.Release();
        return new PacketRun(buffer[..length], messages);
    }

    private int WriteDuePing(Span<byte> batch, bool isThrottled)
    {
        PingIsDue = false;
        int length = flight.WritePing(batch, backlog.Position);
        if (isThrottled)
            _throttledPingOrder = flight.LastWritten;
        return length;
    }

    // A session that has answered nothing yet may be dying anyway, which would say nothing about the suspect.
    private bool IsAllAnswered() =>
        flight.LastAnswered > 0
        && flight.LastAnswered == flight.LastWritten
        && flight.ConfirmedPosition == backlog.Position;

    // Pings, unless the answers that are on their way will already show that all so far has arrived.
    private int PrepareTrial(Span<byte> batch)
    {
        _trialIsNext = true;
        bool isAsked = flight.LastWritten > 0 && flight.AskedPosition == backlog.Position;
        return isAsked ? 0 : flight.WritePing(batch, backlog.Position);
    }
}
