namespace Emitter.Dispatch;

/// <summary>
/// Gives each channel's items in order, and none while an earlier one of that channel is being handled.
/// Channels that have something ready take turns.
/// </summary>
internal sealed class PerChannelQueue<T>(Func<T, string> channelOf) : ItemQueue<T>
{
    private readonly LinkedList<Entry> _oldestFirst = new();

    // A lane exists while it has items or one is being handled. It is ready if it has items and none is being handled.
    private readonly Dictionary<string, Lane> _lanes = [];
    private readonly LinkedList<Lane> _ready = new();

    public override int Count => _oldestFirst.Count;

    public override bool HasReady => _ready.Count > 0;

    public override void Add(T item, int bytes)
    {
        string channel = channelOf(item);
        if (!_lanes.TryGetValue(channel, out Lane? lane))
        {
            lane = new Lane(channel);
            _lanes.Add(channel, lane);
            _ready.AddLast(lane.Turn);
        }
        lane.Entries.Enqueue(_oldestFirst.AddLast(new Entry(item, bytes, lane)));
    }

    public override bool TryTake(out T item, out int bytes)
    {
        if (_ready.First?.Value is not { } lane)
        {
            item = default!;
            bytes = 0;
            return false;
        }

        _ready.RemoveFirst();
        Entry entry = RemoveFirstOf(lane);
        item = entry.Item;
        bytes = entry.Bytes;
        return true;
    }

    public override void Release(T item)
    {
        // It is gone if the queue has been cleared.
        if (!_lanes.TryGetValue(channelOf(item), out Lane? lane))
            return;
        if (lane.Entries.Count > 0)
            _ready.AddLast(lane.Turn);
        else
            _lanes.Remove(lane.Channel);
    }

    public override int DropOldest()
    {
        Lane lane = _oldestFirst.First!.Value.Lane;
        Entry entry = RemoveFirstOf(lane);
        if (lane.Entries.Count == 0 && lane.IsReady)
        {
            _ready.Remove(lane.Turn);
            _lanes.Remove(lane.Channel);
        }
        return entry.Bytes;
    }

    public override void Shrink()
    {
        if (_lanes.Count == 0)
            _lanes.TrimExcess(IdleCapacity);
    }

    public override void Clear()
    {
        _oldestFirst.Clear();
        _ready.Clear();
        _lanes.Clear();
    }

    private Entry RemoveFirstOf(Lane lane)
    {
        LinkedListNode<Entry> first = lane.Entries.Dequeue();
        _oldestFirst.Remove(first);
        return first.Value;
    }

    private readonly record struct Entry(T Item, int Bytes, Lane Lane);

    private sealed class Lane
    {
        public Lane(string channel)
        {
            Channel = channel;
            Turn = new LinkedListNode<Lane>(this);
        }

        public string Channel { get; }

        public LinkedListNode<Lane> Turn { get; }

        public Queue<LinkedListNode<Entry>> Entries { get; } = new();

        public bool IsReady => Turn.List is not null;
    }
}
