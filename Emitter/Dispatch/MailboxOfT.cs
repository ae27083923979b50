using Emitter.Connection;

namespace Emitter.Dispatch;

/// <summary>The queue, bounded in bytes, between the read loop and one handler or reader.</summary>
internal abstract class Mailbox<T>(MailboxSettings<T> settings, Dispatcher dispatcher, ItemQueue<T> items)
    : Mailbox(dispatcher)
{
    private long _bytes;
    private long _stretchedBytes;
    private long _dropped;
    private bool _isDropping;
    private Pressure _pressure;

    public override long Dropped => Interlocked.Read(ref _dropped);

    public override long Bytes => Interlocked.Read(ref _bytes);

    /// <summary>A gate in front of the mailbox shares it, which saves each subscription a lock.</summary>
    public Lock Lock { get; } = new();

    protected string? Channel => settings.Channel;

    protected ItemQueue<T> Items => items;

    protected bool IsClosed { get; private set; }

    /// <param name="arrived">What to deliver.</param>
    /// <param name="stretch">
    /// For a replay, which has a bound of its own: how far the mailbox may stretch until it is next empty.
    /// </param>
    /// <returns>False if it is closed.</returns>
    public bool Post(ReadOnlySpan<T> arrived, long stretch = 0)
    {
        int dropped;
        bool shouldWake;
        lock (Lock)
        {
            if (IsClosed || arrived.IsEmpty)
                return !IsClosed;
            long bytes = 0;
            foreach (T item in arrived)
            {
                int weight = settings.Weigh(item);
                items.Add(item, weight);
                bytes += weight;
            }
            _bytes += bytes;
            if (stretch > _stretchedBytes)
                _stretchedBytes = Math.Min(_stretchedBytes + bytes, stretch);
            dropped = EnforceBound();
            shouldWake = TryClaimWakeUp();
        }
        if (shouldWake)
            WakeUp();
        if (dropped > 0)
            NoteDropped(dropped);
        return true;
    }

    /// <summary>Counts drops, and reports the first of an episode. An episode ends when the mailbox is empty.</summary>
    public void NoteDropped(int count)
    {
        bool isFirst;
        lock (Lock)
        {
            isFirst = !_isDropping;
            _isDropping = true;
        }
        Interlocked.Add(ref _dropped, count);
        Dispatcher.NoteDropped(settings.Channel, settings.MaxBytes, count, isFirst);
    }

    public override void NoteDiscarded(int count)
    {
        if (count == 0 || !IsSubscription)
            return;
        Interlocked.Add(ref _dropped, count);
        Dispatcher.NoteDiscarded(settings.Channel, count);
    }

    /// <summary>Under the lock, when items are waiting: whether <see cref="WakeUp"/> is to be called.</summary>
    protected abstract bool TryClaimWakeUp();

    /// <summary>Schedules the handler or reader. It must not run the application's code.</summary>
    protected abstract void WakeUp();

    /// <summary>The caller holds the lock.</summary>
    protected bool TryTake(out T item)
    {
        if (items.TryTake(out item, out int bytes))
        {
            _bytes -= bytes;
            if (_pressure != Pressure.None)
                UpdatePressure();
            return true;
        }

        RestIfEmpty();
        return false;
    }

    /// <summary>Ends an episode of drops and a replay's stretch, and frees memory. The caller holds the lock.</summary>
    protected void RestIfEmpty()
    {
        if (items.Count > 0)
            return;
        _isDropping = false;
        _stretchedBytes = 0;
        items.Shrink();
    }

    /// <summary>Refuses further items. The caller holds the lock.</summary>
    protected void CloseIntake()
    {
        IsClosed = true;
        UpdatePressure();
    }

    /// <summary>Refuses further items, and discards those that are waiting.</summary>
    protected void CloseAndDiscard()
    {
        int discarded;
        lock (Lock)
        {
            CloseIntake();
            discarded = items.Count;
            items.Clear();
            _bytes = 0;
        }
        NoteDiscarded(discarded);
    }

    /// <summary>Pauses the connection or drops items, and returns how many it dropped.</summary>
    private int EnforceBound()
    {
        if (settings.Throttle is not null)
        {
            UpdatePressure();
            return 0;
        }

        int dropped = 0;
        while (_bytes - _stretchedBytes > settings.MaxBytes && items.Count > 1)
        {
            _bytes -= items.DropOldest();
            dropped++;
        }
        return dropped;
    }

    private void UpdatePressure()
    {
        Pressure pressure = MeasurePressure();
        if (pressure != _pressure)
            settings.Throttle?.Change(_pressure, pressure);
        _pressure = pressure;
    }

    private Pressure MeasurePressure()
    {
        long bytes = IsClosed ? 0 : _bytes - _stretchedBytes;
        if (bytes - ReadThrottle.SlackBytes > settings.MaxBytes)
            return Pressure.Overrun;

        // Resuming at half keeps the read loop from stopping again after every message.
        long limit = _pressure == Pressure.None ? settings.MaxBytes : settings.MaxBytes / 2;
        return bytes > limit ? Pressure.Full : Pressure.None;
    }
}
