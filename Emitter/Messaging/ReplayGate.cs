using Emitter.Protocol;
using Emitter.Routing;

namespace Emitter.Messaging;

/// <summary>
/// Stands in front of a subscription's mailbox. While stored messages are being fetched it holds live ones back, and at all times
/// it knows what the handler has had: everything stored up to the cursor, and the messages in the log.
/// </summary>
internal sealed class ReplayGate(Mailbox<Message> mailbox, SubscribeOptions options)
{
    private const int CatchUpLogCapacity = 256 * 1024;
    private const int RetainedLogCapacity = 2048;

    private readonly Lock _lock = new();
    private DeliveryLog _log = new(options.CatchUp ? CatchUpLogCapacity : RetainedLogCapacity);
    private Held? _held = new();
    private long _session;

    public StoredId? Cursor { get; private set; }

    /// <summary>Hands a live message on, or holds it. Returns whether it went into the log.</summary>
    public bool Pass(Message message, ulong fingerprint)
    {
        int dropped = -1;
        lock (_lock)
        {
            if (_held is { } held)
                dropped = held.Add(message, Math.Max(options.MaxQueueBytes, options.MaxReplayBytes));
            else if (options.FollowsStore)
                _log.Add(fingerprint);
        }
        if (dropped < 0)
            mailbox.Post(message, message.Weight);
        else if (dropped > 0)
            mailbox.NoteDropped(dropped);
        return dropped < 0 && options.FollowsStore;
    }

    /// <summary>Starts a first subscribe afresh, and forgets what came before it.</summary>
    public void Reset()
    {
        lock (_lock)
            (_held, Cursor) = (new Held(), null);
    }

    public void Hold(long session)
    {
        lock (_lock)
        {
            _session = session;
            if (!options.CatchUp)
                Open(session);
            _held ??= new Held();
            _held.FromEarlierSessions = _held.Messages.Count;
        }
    }

    public ulong[] Delivered()
    {
        lock (_lock)
            return _log.Since(0);
    }

    public List<Message> HeldOnThisSession()
    {
        lock (_lock)
            return [.. _held?.Messages.Skip(_held.FromEarlierSessions) ?? []];
    }

    /// <summary>Delivers a replay and then what was held. Does nothing if a later session has taken the gate over.</summary>
    /// <param name="session">The session that the gate was held for; 0 for the first subscribe.</param>
    /// <param name="replay">Stored messages that the handler lacks, oldest first.</param>
    /// <param name="newest">The new cursor, if the store was read.</param>
    /// <param name="overlap">The held messages that are at or before the new cursor.</param>
    public void Open(long session, IReadOnlyList<Message>? replay = null, StoredId? newest = null, Tally? overlap = null)
    {
        lock (_lock)
        {
            if (session != _session || _held is not { } held)
                return;
            if (newest is not null)
            {
                Cursor = newest;
                _log.Replace([]);
            }
            foreach (Message message in replay ?? [])
                mailbox.Post(message, message.Weight, beyondBound: true);

            Tally? replayed = held.FromEarlierSessions > 0 ? new Tally(replay ?? []) : null;
            foreach (Message message in held.Messages)
            {
                bool isEarlier = held.FromEarlierSessions-- > 0;
                if (isEarlier && replayed!.TryTake(message))
                    continue;
                mailbox.Post(message, message.Weight, beyondBound: true);
                if (options.FollowsStore && overlap?.TryTake(message) != true)
                    _log.Add(Tally.Of(message));
            }
            _held = null;
        }
    }

    /// <summary>Where the log stands, or null while the gate is held.</summary>
    public long? Mark()
    {
        lock (_lock)
            return _held is null ? _log.Total : null;
    }

    /// <summary>Moves the cursor to the newest stored message, as asked for after the mark, and forgets what that makes needless.</summary>
    public void Advance(long session, long mark, StoredMessage newest)
    {
        lock (_lock)
        {
            if (_held is not null || _session > session || Cursor?.IsNewerThan(newest.StoredId) == true)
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

    private sealed class Held
    {
        private long _bytes;

        public Queue<Message> Messages { get; } = new();

        /// <summary>How many of the oldest came on a session that was lost before its catch-up ended.</summary>
        public int FromEarlierSessions { get; set; }

        public int Add(Message message, long maxBytes)
        {
            Messages.Enqueue(message);
            int dropped = 0;
            for (_bytes += message.Weight; _bytes > maxBytes && Messages.Count > 1; dropped++)
                _bytes -= Messages.Dequeue().Weight;
            FromEarlierSessions = Math.Max(0, FromEarlierSessions - dropped);
            return dropped;
        }
    }
}
