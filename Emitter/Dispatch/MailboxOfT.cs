using Emitter.Connection;

namespace Emitter.Dispatch;

/// <summary>The queue, bounded in bytes, between the read loop and one consumer.</summary>
internal abstract class Mailbox<T>(MailboxSettings<T> settings, Dispatcher dispatcher) : Mailbox
{
    private const int IdleCapacity = 4096;

    private Queue<(T Item, int Bytes)>? _items;
    private WeakReference<Queue<(T Item, int Bytes)>>? _grown;
    private long _bytes;
    private long _allowance;
    private long _dropped;
    private bool _isDropping;
    private bool _consumerSleeps = true;
    private Pressure _pressure;

    public override long Dropped => Interlocked.Read(ref _dropped);

    public override long Bytes => Interlocked.Read(ref _bytes);

    /// <summary>A gate in front of the mailbox shares it, which saves each subscription a lock.</summary>
    public Lock Lock { get; } = new();

    protected Dispatcher Dispatcher => dispatcher;

    protected string? Channel => settings.Channel;

    protected bool IsClosed { get; private set; }

    /// <param name="items">What to deliver.</param>
    /// <param name="stretch">For a replay, which has a bound of its own: how far the mailbox may stretch until it is next empty.</param>
    public void Post(ReadOnlySpan<T> items, long stretch = 0)
    {
        int dropped = 0;
        lock (Lock)
        {
            if (IsClosed || items.IsEmpty)
                return;
            _items ??= _grown is not null && _grown.TryGetTarget(out var grown) ? grown : new();
            long bytes = 0;
            foreach (T item in items)
            {
                int weight = settings.Weigh(item);
                _items.Enqueue((item, weight));
                bytes += weight;
            }
            _bytes += bytes;
            if (stretch > _allowance)
                _allowance = Math.Min(_allowance + bytes, stretch);

            if (settings.Throttle is not null)
            {
                UpdatePressure();
            }
            else
            {
                for (; _bytes - _allowance > settings.MaxBytes && _items.Count > 1; dropped++)
                    _bytes -= _items.Dequeue().Bytes;
            }

            if (_consumerSleeps)
            {
                _consumerSleeps = false;
                WakeConsumer();
            }
        }
        if (dropped > 0)
            NoteDropped(dropped);
    }

    /// <summary>Counts drops, and reports the first of an episode. An episode ends when the mailbox is empty.</summary>
    public void NoteDropped(int count)
    {
        bool isFirst;
        lock (Lock)
            (_dropped, isFirst, _isDropping) = (_dropped + count, !_isDropping, true);
        dispatcher.NoteDropped(settings.Channel, settings.MaxBytes, count, isFirst);
    }

    /// <summary>Called under the lock, once after each time that the consumer found the mailbox empty. It must only schedule.</summary>
    protected abstract void WakeConsumer();

    /// <summary>The caller holds the lock.</summary>
    protected bool TryTake(out T item)
    {
        if (_items is null || !_items.TryDequeue(out (T Item, int Bytes) next))
        {
            // A queue that a burst has grown is the collector's to take, or the next burst's to use.
            if (_items?.EnsureCapacity(0) > IdleCapacity)
            {
                (_grown ??= new(_items)).SetTarget(_items);
                _items = null;
            }
            (_consumerSleeps, _isDropping, _allowance, item) = (true, false, 0, default!);
            return false;
        }

        _bytes -= next.Bytes;
        if (_pressure != Pressure.None)
            UpdatePressure();
        item = next.Item;
        return true;
    }

    /// <summary>The caller holds the lock.</summary>
    protected void Close(bool keepItems)
    {
        IsClosed = true;
        if (!keepItems)
            (_items, _grown, _bytes) = (null, null, 0);
        UpdatePressure();
    }

    private void UpdatePressure()
    {
        // Resuming at half keeps the read loop from stopping again after every message.
        long bytes = IsClosed ? 0 : _bytes - _allowance;
        Pressure pressure = bytes - ReadThrottle.SlackBytes > settings.MaxBytes ? Pressure.Overrun
            : bytes > (_pressure == Pressure.None ? settings.MaxBytes : settings.MaxBytes / 2) ? Pressure.Full
            : Pressure.None;
        if (pressure != _pressure)
            settings.Throttle?.Change(_pressure, pressure);
        _pressure = pressure;
    }
}
