using Emitter.Outbox.Storage;

namespace Emitter.Outbox.Sending;

/// <summary>
/// What became of one batch of messages. The broker answers alike for a dead key and for a channel that a live key does
/// not cover, so a message is set aside only if it is refused both before and after the same key text is accepted for
/// another. The refusal before rules out that the key has since expired, and the one after that a ban has since been
/// lifted.
/// </summary>
internal sealed class BatchResult
{
    private readonly Dictionary<NamedKey, long> _lastAccepted = [];
    private readonly HashSet<NamedKey> _progressed = [];
    private readonly Dictionary<NamedKey, QueuedMessage> _firstRefused = [];

    public List<long> Accepted { get; } = [];

    public List<long> Expired { get; } = [];

    public List<Rejection> Rejected { get; } = [];

    public HashSet<string> RefusedChannels { get; } = [];

    /// <summary>The first message that is still pending.</summary>
    public QueuedMessage? FirstLeft { get; private set; }

    /// <summary>The first refusal that settled nothing.</summary>
    public EmitterException? Refusal { get; private set; }

    /// <summary>The first failure that was no verdict on its message.</summary>
    public EmitterException? Failure { get; private set; }

    public TimeSpan Took { get; set; }

    /// <summary>The keys that got nothing but refusals, each with its first message.</summary>
    public IEnumerable<KeyValuePair<NamedKey, QueuedMessage>> StuckKeys =>
        _firstRefused.Where(pair => !_progressed.Contains(pair.Key));

    public void NoteAccepted(QueuedMessage message, NamedKey key, string? text)
    {
        Accepted.Add(message.Id);
        _progressed.Add(key);

        // A message that was refused before has passed, so the earlier refusals were the key's and prove nothing.
        if (key.Acceptance?.BlamesChannel(message.Id, text) == true)
            key.Acceptance = null;
        if (Failure is null)
            _lastAccepted[key] = message.Id;
    }

    public void NoteRefused(QueuedMessage message, NamedKey key, string? text, EmitterException refusal)
    {
        if (key.Acceptance?.BlamesChannel(message.Id, text) == true)
        {
            Rejected.Add(new Rejection(message, SetAsideReason.Refused, refusal.Message, refusal));
            _progressed.Add(key);
            return;
        }
        _firstRefused.TryAdd(key, message);
        RefusedChannels.Add(message.Channel);
        FirstLeft ??= message;
        Refusal ??= refusal;
    }

    public void NoteTooLarge(QueuedMessage message, EmitterException failure) =>
        Rejected.Add(new Rejection(message, SetAsideReason.Unsendable, failure.Message, failure));

    public void Reject(QueuedMessage message, SetAsideReason reason, string detail) =>
        Rejected.Add(new Rejection(message, reason, detail));

    public void NoteFailed(QueuedMessage message, EmitterException failure)
    {
        FirstLeft ??= message;
        Failure ??= failure;
    }

    /// <summary>
    /// Lets this batch's acceptances count against later refusals, unless the key was renewed meanwhile: the client may
    /// then have swapped the text.
    /// </summary>
    public void KeepAcceptances(IReadOnlyDictionary<NamedKey, string?> textsSent, CancellationToken connection)
    {
        foreach ((NamedKey key, long id) in _lastAccepted)
        {
            if (textsSent[key] is { } text && text == key.ReadText())
                key.Acceptance = new KeyAcceptance(text, id, connection);
        }
    }
}
