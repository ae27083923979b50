using Emitter.Dispatch;

namespace Emitter.Replay;

/// <summary>
/// Stands in front of a subscription's mailbox, and holds live messages while stored ones are fetched.
/// </summary>
/// <param name="mailbox">Whose lock it shares.</param>
/// <param name="maxHeldBytes">Beyond this the oldest are dropped.</param>
internal sealed class ReplayGate(Mailbox<Message> mailbox, long maxHeldBytes)
{
    private Queue<Message>? _held = new();
    private long _heldBytes;

    public Lock Lock => mailbox.Lock;

    /// <summary>Null if stored messages do not matter to the subscription.</summary>
    public StoreFollower? Follower { get; set; }

    public bool IsHolding => _held is not null;

    /// <summary>On the read loop.</summary>
    public void Pass(ReadOnlySpan<Message> messages)
    {
        lock (Lock)
        {
            if (_held is not null)
            {
                Keep(_held, messages);
                Follower?.NoteHeld();
                return;
            }
            Follower?.NoteLive(messages);
        }
        mailbox.Post(messages);
    }

    public void Hold()
    {
        lock (Lock)
            _held ??= new Queue<Message>();
    }

    public List<Message> Held()
    {
        lock (Lock)
            return [.. _held ?? []];
    }

    /// <summary>Forgets what is held, and returns how many that were.</summary>
    public int Discard()
    {
        lock (Lock)
        {
            int count = _held?.Count ?? 0;
            _held?.Clear();
            _heldBytes = 0;
            return count;
        }
    }

    /// <summary>
    /// Delivers stored messages, and then all that is held. Of a message that is among both, one copy.
    /// </summary>
    public void Open(List<StoredMessage>? stored = null, Dictionary<StoredMessage, Message>? liveCopies = null)
    {
        lock (Lock)
        {
            // Those at the end that have all arrived live keep their places among the other live messages.
            stored ??= [];
            int inFront = 1 + stored.FindLastIndex(message => liveCopies?.ContainsKey(message) != true);
            Insert(stored[..inFront], liveCopies);

            HashSet<Message> copies = [.. liveCopies?.Values ?? Enumerable.Empty<Message>()];
            foreach (Message message in _held ?? [])
                Deliver(message, isAccountedFor: copies.Contains(message));
            _held = null;
            _heldBytes = 0;
        }
    }

    /// <summary>
    /// Delivers stored messages in front of whatever is held, and takes their live copies out of that.
    /// </summary>
    public void Insert(List<StoredMessage> stored, Dictionary<StoredMessage, Message>? liveCopies = null)
    {
        lock (Lock)
        {
            stored.ForEach(message => Deliver(message, isAccountedFor: true));
            if (_held is null || liveCopies is not { Count: > 0 })
                return;
            HashSet<Message?> copies = [.. stored.Select(liveCopies.GetValueOrDefault)];
            _held = new Queue<Message>(_held.Where(message => !copies.Contains(message)));
            _heldBytes = _held.Sum(message => (long)message.Weight);
        }
    }

    private void Keep(Queue<Message> held, ReadOnlySpan<Message> messages)
    {
        foreach (Message message in messages)
        {
            held.Enqueue(message);
            _heldBytes += message.Weight;
        }
        while (_heldBytes > maxHeldBytes && held.Count > 1)
        {
            _heldBytes -= held.Dequeue().Weight;
            mailbox.NoteDropped(1);
        }
    }

    private void Deliver(Message message, bool isAccountedFor)
    {
        if (isAccountedFor)
            Follower?.Recent.Add([message]);
        else
            Follower?.NoteLive([message]);

        // A replay and what was held behind it have a bound each.
        if (!mailbox.Post([message], stretch: Math.Min(maxHeldBytes, long.MaxValue / 4) * 2))
            mailbox.NoteDiscarded(1);
    }
}
