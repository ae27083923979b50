using Emitter.History;

namespace Emitter.Consuming;

/// <summary>
/// Exactly which stored messages a consumer has handled: all through one second, and after that, for each origin, all
/// through a second of its own and then single counters. An origin runs ahead only while another node is away.
/// </summary>
internal sealed class Position
{
    private readonly Lock _lock = new();
    private readonly SortedDictionary<uint, OriginPart> _origins = [];

    /// <summary>Every message of this second or an earlier one has been handled, on every node.</summary>
    public long Through { get; private set; }

    /// <summary>Rises with each change.</summary>
    public long Revision { get; private set; }

    public static Position From(SavedPosition saved)
    {
        var position = new Position { Through = saved.Through };
        foreach (SavedOrigin origin in saved.Origins)
        {
            OriginPart part = position.PartOf(origin.Id);
            part.Through = origin.Through;
            foreach ((long second, string counters) in origin.Counters)
                part.Counters[second] = CounterRanges.Parse(counters);
        }
        return position;
    }

    public SavedPosition ToSaved(string channel)
    {
        lock (_lock)
        {
            return new SavedPosition(SavedPosition.CurrentVersion, channel, Through, [.. _origins.Select(Save)]);
        }

        static SavedOrigin Save(KeyValuePair<uint, OriginPart> origin) => new(
            origin.Key,
            origin.Value.Through,
            origin.Value.Counters.ToDictionary(each => each.Key, each => CounterRanges.Format(each.Value)));
    }

    public long ThroughFor(uint origin)
    {
        lock (_lock)
            return Math.Max(Through, _origins.GetValueOrDefault(origin)?.Through ?? 0);
    }

    public bool Has(StoredId id)
    {
        lock (_lock)
        {
            if (id.Second <= Through)
                return true;
            if (!_origins.TryGetValue(id.Origin, out OriginPart? part))
                return false;
            return id.Second <= part.Through
                || part.Counters.GetValueOrDefault(id.Second)?.Contains(id.Counter) == true;
        }
    }

    public void Add(StoredId id)
    {
        lock (_lock)
        {
            OriginPart part = PartOf(id.Origin);
            if (!part.Counters.ContainsKey(id.Second))
                part.Counters.Add(id.Second, []);
            part.Counters[id.Second].Add(id.Counter);
            Revision++;
        }
    }

    public void CloseThrough(long second)
    {
        lock (_lock)
        {
            if (second <= Through)
                return;
            Through = second;
            Revision++;
            foreach ((uint origin, OriginPart part) in _origins.ToList())
            {
                part.ForgetCountersThrough(second);
                if (part.Counters.Count == 0 && part.Through <= second)
                    _origins.Remove(origin);
            }
        }
    }

    public void CloseOriginThrough(uint origin, long second)
    {
        lock (_lock)
        {
            if (second <= ThroughFor(origin))
                return;
            OriginPart part = PartOf(origin);
            part.Through = second;
            part.ForgetCountersThrough(second);
            Revision++;
        }
    }

    private OriginPart PartOf(uint origin)
    {
        if (!_origins.TryGetValue(origin, out OriginPart? part))
        {
            part = new OriginPart();
            _origins.Add(origin, part);
        }
        return part;
    }

    private sealed class OriginPart
    {
        public long Through { get; set; }

        /// <summary>By second.</summary>
        public SortedList<long, HashSet<uint>> Counters { get; } = [];

        public void ForgetCountersThrough(long second)
        {
            while (Counters.Count > 0 && Counters.Keys[0] <= second)
                Counters.RemoveAt(0);
        }
    }
}
