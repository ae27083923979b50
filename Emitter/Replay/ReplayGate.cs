using Emitter.Dispatch;
using Emitter.History;
using Emitter.Sending;

namespace Emitter.Replay;

/// <summary>What a read of the store means for one handler.</summary>
/// <param name="Messages">The stored messages that it lacks, oldest first.</param>
/// <param name="Newest">Its new cursor.</param>
/// <param name="Overlap">The held messages that are at or before that cursor.</param>
/// <param name="LateCopies">Live copies that may yet come.</param>
internal sealed record ReplayResult(List<StoredMessage> Messages, StoredId? Newest, Tally Overlap, LateCopies? LateCopies);

/// <summary>
/// Stands in front of a subscription's mailbox. While stored messages are being fetched it holds live ones back, and at all times
/// it knows what the handler has had: everything stored up to the cursor, and the messages in the log.
/// </summary>
internal sealed class ReplayGate(Mailbox<Message> mailbox, SubscribeOptions options)
{
    private const int CatchUpLogCapacity = 256 * 1024;
    private const int RetainedLogCapacity = 2048;

    private DeliveryLog _log = new(options.CatchUp ? CatchUpLogCapacity : RetainedLogCapacity);
    private Held? _held = new();
    private LateCopies? _lateCopies;

    /// <summary>The session that it was last held for; null for the first subscribe.</summary>
    public SessionId? Session { get; private set; }

    public StoredId? Cursor { get; private set; }

    private long MaxHeldBytes => Math.Max(options.MaxQueueBytes, options.MaxReplayBytes);

    /// <summary>Hands live messages on, or holds them. Returns how many it handed on.</summary>
    public int Pass(ReadOnlySpan<Message> messages, ReadOnlySpan<ulong> fingerprints)
    {
        int passed = 0, dropped = 0;
        lock (mailbox.Lock)
        {
            for (; _held is null && passed < messages.Length && !IsSuspect(fingerprints[passed]); passed++)
            {
                if (options.FollowsStore)
                    _log.Add(fingerprints[passed]);
            }
            mailbox.Post(messages[..passed]);

            bool metSuspect = _held is null && passed < messages.Length;
            foreach (Message message in messages[passed..])
                dropped += (_held ??= new Held()).Add(message, MaxHeldBytes);
            if (metSuspect)
                Release(_held!);
        }
        if (dropped > 0)
            mailbox.NoteDropped(dropped);
        return passed;
    }

    /// <summary>Starts a first subscribe afresh, and forgets what came before it.</summary>
    public void Reset()
    {
        lock (mailbox.Lock)
            (_held, Cursor) = (new Held(), null);
    }

    public void Hold(SessionId? session)
    {
        lock (mailbox.Lock)
        {
            (Session, _lateCopies) = (session, null);
            if (_held is { } held && (held.IsChecking || !options.CatchUp))
                Release(held);
            _held ??= new Held();
            _held.FromEarlierSessions = _held.Messages.Count;
        }
    }

    public ulong[] Delivered()
    {
        lock (mailbox.Lock)
            return _log.Since(0);
    }

    public List<Message> HeldOnThisSession()
    {
        lock (mailbox.Lock)
            return [.. _held?.Messages.Skip(_held.FromEarlierSessions) ?? []];
    }

    /// <summary>Delivers a replay, if any, and then what was held. Does nothing if a later session has taken the gate over.</summary>
    /// <param name="session">The session that the gate was held for; null for the first subscribe.</param>
    /// <param name="replay">What the store gave.</param>
    public void Open(SessionId? session, ReplayResult? replay = null)
    {
        lock (mailbox.Lock)
        {
            if (session != Session || _held is not { IsChecking: false } held)
                return;
            if (replay?.Newest is { } newest)
                Commit(replay.Messages, newest);
            while (held.FromEarlierSessions > 0)
            {
                Message earlier = held.Take();
                Deliver(earlier, Tally.Of(earlier));
            }
            (held.Overlap, _lateCopies) = (replay?.Overlap, replay?.LateCopies);
            Release(held);
        }
    }

    /// <summary>While held: delivers the stored messages that the handler lacks up to a new cursor, and moves the cursor there.</summary>
    public void Commit(List<StoredMessage> missed, StoredId newest)
    {
        lock (mailbox.Lock)
        {
            Cursor = newest;
            _log.Replace([]);
            missed.ForEach(message => Deliver(message, null));
            if (_held is { FromEarlierSessions: > 0 } held)
                held.ForgetEarlier(new Tally(missed));
        }
    }

    /// <summary>Where the log stands, or null while the gate is held.</summary>
    public long? Mark()
    {
        lock (mailbox.Lock)
            return _held is null ? _log.Total : null;
    }

    /// <summary>Moves the cursor to the newest stored message, as asked for after the mark, and forgets what that makes needless.</summary>
    public void Advance(SessionId? session, long mark, StoredMessage newest)
    {
        lock (mailbox.Lock)
        {
            if (_held is not null || Session?.Number > session?.Number || Cursor?.IsNewerThan(newest.StoredId) == true)
                return;

            // What arrived after the mark but before the newest's own delivery could be stored on either side of it. An entry that
            // stays could later swallow an equal message, and one that goes could cause a repeat: so only unique ones stay.
            ulong fingerprint = Tally.Of(newest);
            ulong[] recent = _log.Since(mark);
            int own = Array.LastIndexOf(recent, fingerprint);
            Tally? all = own < 0 ? null : new Tally(_log.Since(0));
            _log.Replace(recent.Where((entry, index) => index > own || (entry != fingerprint && all!.Count(entry) == 1)));
            Cursor = newest.StoredId;
        }
    }

    private bool IsSuspect(ulong fingerprint)
    {
        if (_lateCopies?.IsOver == true)
            _lateCopies = null;
        return _lateCopies?.Suspects(fingerprint) == true;
    }

    /// <summary>Delivers what is held and opens, unless a message first has to be checked against the store.</summary>
    private void Release(Held held)
    {
        while (held.Messages.TryPeek(out Message? next))
        {
            ulong fingerprint = Tally.Of(next);
            if (IsSuspect(fingerprint))
            {
                held.IsChecking = true;
                _lateCopies!.Check(fingerprint, isLateCopy => Resume(held, next, isLateCopy));
                return;
            }
            Deliver(held.Take(), held.Overlap?.TryTake(fingerprint) == true ? null : fingerprint);
        }
        _held = null;
    }

    private void Resume(Held held, Message suspect, bool isLateCopy)
    {
        lock (mailbox.Lock)
        {
            if (_held != held)
                return;
            if (isLateCopy && held.Messages.Peek() == suspect)
                held.Take();
            Release(held);
        }
    }

    private void Deliver(Message message, ulong? toLog)
    {
        mailbox.Post([message], stretch: Math.Min(MaxHeldBytes, long.MaxValue / 4) * 2);
        if (toLog is { } fingerprint && options.FollowsStore)
            _log.Add(fingerprint);
    }

    private sealed class Held
    {
        private long _bytes;

        public Queue<Message> Messages { get; } = new();

        /// <summary>How many of the oldest came on a session that was lost before its catch-up ended.</summary>
        public int FromEarlierSessions { get; set; }

        public Tally? Overlap { get; set; }

        /// <summary>The replay is out, and only a possible late copy is holding things up.</summary>
        public bool IsChecking { get; set; }

        public int Add(Message message, long maxBytes)
        {
            Messages.Enqueue(message);
            int dropped = 0;
            for (_bytes += message.Weight; _bytes > maxBytes && Messages.Count > 1; dropped++)
                Take();
            return dropped;
        }

        public void ForgetEarlier(Tally delivered)
        {
            int earlier = FromEarlierSessions;
            Message[] kept = [.. Messages.Where((message, index) => index >= earlier || !delivered.TryTake(message))];
            FromEarlierSessions -= Messages.Count - kept.Length;
            Messages.Clear();
            _bytes = 0;
            Array.ForEach(kept, message => Add(message, long.MaxValue));
        }

        public Message Take()
        {
            Message oldest = Messages.Dequeue();
            (_bytes, FromEarlierSessions) = (_bytes - oldest.Weight, Math.Max(0, FromEarlierSessions - 1));
            return oldest;
        }
    }
}
