using Emitter.History;
using Emitter.Protocol;

namespace Emitter.Replay;

/// <summary>
/// The live messages that a handler has had and that are not yet paired with stored ones. A live message has no id, so
/// the log is cut into stretches, and each learns where the store ended just after it. Not thread-safe.
/// </summary>
internal sealed class DeliveryLog
{
    private const int MaxPerStretch = 32 * 1024;
    private const int MaxEntries = 1024 * 1024;
    private const int PairsThatMakeARun = 4;

    private readonly List<Stretch> _stretches = [];
    private Stretch? _open;

    public bool IsEmpty => _stretches.Count == 0;

    public bool HasOneStretch => _stretches.Count == 1;

    public long Weight => _stretches.Sum(stretch => stretch.Weight);

    public bool HasOversized => _stretches.Exists(stretch => stretch.HasOversized);

    /// <summary>Returns whether a stretch has just filled up.</summary>
    public bool Add(Message message, bool isOwn)
    {
        Append(new Entry(Fingerprint.Of(message), message.Weight, isOwn));
        _open!.HasOversized |= message.Payload.Length > StoreGap.SafePayloadBytes;
        if (_open.Entries.Count < MaxPerStretch)
            return false;

        // What is forgotten can be repeated, and is never lost.
        _open = null;
        if (_stretches.Sum(stretch => stretch.Entries.Count) > MaxEntries)
            _stretches.RemoveAt(0);
        return true;
    }

    /// <summary>Call before asking where the store ends. Returns what takes the answer.</summary>
    /// <param name="now">A timestamp.</param>
    public Action<StoreMark> Seal(long now)
    {
        _open = null;
        List<Stretch> waiting = _stretches.FindAll(stretch => stretch.Checkpoint is null);
        return end => waiting.ForEach(stretch => stretch.Checkpoint = new Checkpoint(end, now));
    }

    /// <summary>Takes out the oldest stretches while they are done with, and returns their latest end.</summary>
    public StoreMark Remove(Func<Checkpoint, bool> isDone, DeliveryLog? moveTo = null)
    {
        StoreMark end = default;
        while (_stretches is [{ Checkpoint: { } checkpoint } oldest, ..] && isDone(checkpoint))
        {
            end = StoreMark.Later(end, checkpoint.End);
            moveTo?._stretches.Add(oldest);
            _stretches.RemoveAt(0);
        }
        return end;
    }

    /// <summary>
    /// After a whole read, what is left unpaired was not stored. The client's own may still be on their way.
    /// </summary>
    public void ForgetUnstored()
    {
        List<Entry> own = [.. _stretches
            .Where(stretch => stretch.Checkpoint is null)
            .SelectMany(stretch => stretch.Entries.Where(entry => entry.IsOwn))];
        _stretches.Clear();
        _open = null;
        own.ForEach(Append);
    }

    /// <summary>
    /// Pairs stored messages with equal entries, one for one, and returns those that the handler may lack.
    /// </summary>
    /// <param name="stored">Oldest first.</param>
    /// <param name="earlierPairs">
    /// How many recent messages are known to have been stored. Null if entries without a checkpoint cannot be these.
    /// </param>
    public List<StoredMessage> TakePairs(List<StoredMessage> stored, int? earlierPairs)
    {
        if (IsEmpty)
            return stored;
        var entries = _stretches
            .SelectMany(stretch => stretch.Entries.Select((entry, index) => new Place(stretch, index, entry)))
            .ToLookup(place => place.Entry.Fingerprint);
        HashSet<Place> taken = [];
        HashSet<StoredMessage> sure = [];
        List<(StoredMessage Message, ulong Fingerprint)> unique = [];
        int likely = 0;
        foreach (IGrouping<ulong, StoredMessage> equal in stored.GroupBy(Fingerprint.Of))
        {
            // An entry that came before a message was stored is not that message, nor any later one.
            var places = new Queue<Place>(entries[equal.Key]);
            bool isUnique = places.Count == 1 && equal.Count() == 1;
            foreach (StoredMessage message in equal)
            {
                while (places.TryPeek(out Place early) && early.CameBefore(message))
                    places.Dequeue();
                if (!places.TryDequeue(out Place place))
                    break;
                bool isSure = place.Stretch.Checkpoint is not null || place.Entry.IsOwn;
                if (isSure || earlierPairs is not null)
                    taken.Add(place);
                if (isSure)
                    sure.Add(message);
                else if (isUnique)
                    unique.Add((message, equal.Key));
                likely++;
            }
        }

        // An entry after the last checkpoint may be an unstored message that equals a missed one. It counts only if
        // its content is unique, it is one of a run, and nothing on its channel has turned out to be unstored.
        HashSet<ulong> mixedChannels = [.. entries.SelectMany(equal => equal)
            .Where(place => !taken.Contains(place) && !place.Entry.IsOwn)
            .Select(place => Fingerprint.ChannelOf(place.Entry.Fingerprint))];
        if (earlierPairs is not null && (unique.Count > 1 || earlierPairs + likely >= PairsThatMakeARun))
        {
            sure.UnionWith(unique
                .Where(pair => !mixedChannels.Contains(Fingerprint.ChannelOf(pair.Fingerprint)))
                .Select(pair => pair.Message));
        }
        foreach (Stretch stretch in _stretches)
        {
            stretch.Entries =
                [.. stretch.Entries.Where((entry, index) => !taken.Contains(new Place(stretch, index, entry)))];
            stretch.Weight = stretch.Entries.Sum(entry => (long)entry.Weight);
        }
        return stored.FindAll(message => !sure.Contains(message));
    }

    private void Append(Entry entry)
    {
        if (_open is null)
        {
            _open = new Stretch();
            _stretches.Add(_open);
        }
        _open.Entries.Add(entry);
        _open.Weight += entry.Weight;
    }

    /// <param name="End">Where the store ended just after a stretch. None of its messages is stored later.</param>
    /// <param name="TakenAt">A timestamp.</param>
    internal readonly record struct Checkpoint(StoreMark End, long TakenAt);

    private readonly record struct Entry(ulong Fingerprint, int Weight, bool IsOwn);

    private readonly record struct Place(Stretch Stretch, int Index, Entry Entry)
    {
        public bool CameBefore(StoredMessage message) => Stretch.Checkpoint?.End.Precedes(message.StoredId) == true;
    }

    private sealed class Stretch
    {
        public List<Entry> Entries { get; set; } = [];

        public long Weight { get; set; }

        public bool HasOversized { get; set; }

        public Checkpoint? Checkpoint { get; set; }
    }
}
