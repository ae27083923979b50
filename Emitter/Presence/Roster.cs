using System.Collections;
using System.Collections.Specialized;
using System.ComponentModel;
using System.Diagnostics.CodeAnalysis;
using Emitter.Dispatch;
using Emitter.Presence;

namespace Emitter;

/// <summary>
/// A read-only list that follows presence, in order of arrival. It can be read from any thread, and bound to a user
/// interface: it changes, and raises its events, on the client's synchronization context if there is one.
/// </summary>
/// <typeparam name="T">What it lists.</typeparam>
[SuppressMessage("Naming", "CA1710", Justification = "A roster is a kind of list.")]
[SuppressMessage("Design", "CA1010", Justification = "It is read-only; UI frameworks bind to the plain IList.")]
public abstract class Roster<T>
    : IReadOnlyList<T>, IList, INotifyCollectionChanged, INotifyPropertyChanged, IAsyncDisposable
    where T : class
{
    private readonly Lock _lock = new();
    private readonly List<T> _items = [];
    private readonly HashSet<T> _present = [];
    private readonly Dispatcher _dispatcher = null!;
    private readonly string[] _changingProperties = [];
    private readonly Subscription? _standIn;
    private RosterListener _listener = null!;
    private IReadOnlyList<T>? _snapshot;
    private volatile bool _isComplete;
    private long _dropped;

    private protected Roster(Dispatcher dispatcher, string snapshotProperty)
    {
        _dispatcher = dispatcher;
        _changingProperties = [nameof(Count), snapshotProperty];
    }

    /// <summary>A roster that belongs to no client, and never changes.</summary>
    private protected Roster(string channel, IEnumerable<T> items)
    {
        ArgumentNullException.ThrowIfNull(items);
        _standIn = new Subscription(channel);
        _items.AddRange(items.Where(_present.Add));
        _isComplete = true;
    }

    /// <summary>Raised after an item has been added. Those present at the start raise nothing.</summary>
    public event EventHandler<T>? Joined;

    /// <summary>Raised after an item has been removed.</summary>
    public event EventHandler<T>? Left;

    /// <inheritdoc/>
    public event NotifyCollectionChangedEventHandler? CollectionChanged;

    /// <inheritdoc/>
    public event PropertyChangedEventHandler? PropertyChanged;

    /// <summary>The channel that it follows, with its final slash.</summary>
    public string Channel => _standIn?.Channel ?? _listener.Filter.Channel;

    /// <summary>
    /// False while it may lack someone or hold someone who has left: it is still being filled, a room is too large for
    /// a status, or a node of a cluster was not asked or did not answer. Changes are followed all the same.
    /// </summary>
    public bool IsComplete => _isComplete;

    /// <summary>
    /// Ends when tracking does. It fails if the broker refused to restore the watch after a reconnect.
    /// </summary>
    public Task Completion => _standIn?.Completion ?? _listener.Completion;

    /// <inheritdoc cref="IReadOnlyCollection{T}.Count"/>
    public int Count
    {
        get
        {
            lock (_lock)
                return _items.Count;
        }
    }

    bool IList.IsFixedSize => false;

    bool IList.IsReadOnly => true;

    bool ICollection.IsSynchronized => false;

    object ICollection.SyncRoot => this;

    private protected IReadOnlyList<T> Snapshot
    {
        get
        {
            lock (_lock)
                return _snapshot ??= Array.AsReadOnly(_items.ToArray());
        }
    }

    /// <inheritdoc/>
    public T this[int index]
    {
        get
        {
            lock (_lock)
                return _items[index];
        }
    }

    object? IList.this[int index]
    {
        get => this[index];
        set => throw ReadOnly();
    }

    /// <summary>Whether the item is present now.</summary>
    public bool Contains(T item)
    {
        lock (_lock)
            return _present.Contains(item);
    }

    /// <summary>Goes through a snapshot.</summary>
    public IEnumerator<T> GetEnumerator() => Snapshot.GetEnumerator();

    /// <summary>Stops tracking. The list keeps its last contents.</summary>
    public ValueTask DisposeAsync()
    {
        GC.SuppressFinalize(this);
        return _standIn?.DisposeAsync() ?? new ValueTask(_listener.LeaveAsync());
    }

    IEnumerator IEnumerable.GetEnumerator() => GetEnumerator();

    bool IList.Contains(object? value) => value is T item && Contains(item);

    int IList.IndexOf(object? value) => ((IList)Snapshot).IndexOf(value);

    void ICollection.CopyTo(Array array, int index) => ((ICollection)Snapshot).CopyTo(array, index);

    int IList.Add(object? value) => throw ReadOnly();

    void IList.Clear() => throw ReadOnly();

    void IList.Insert(int index, object? value) => throw ReadOnly();

    void IList.Remove(object? value) => throw ReadOnly();

    void IList.RemoveAt(int index) => throw ReadOnly();

    internal void Follow(RosterListener listener) => _listener = listener;

    /// <summary>Before anyone can have subscribed to the events.</summary>
    internal void Fill(List<RosterChange> everyone) => everyone.ForEach(ApplyOne);

    internal void Apply(RosterChange change)
    {
        ApplyOne(change);
        if (_listener.Mailbox.Dropped == _dropped)
            return;

        // Changes were dropped behind a stuck handler. Those still queued can be applied again without harm.
        _dropped = _listener.Mailbox.Dropped;
        List<RosterChange> everyone = _listener.Snapshot();
        IEnumerable<T> present = everyone.Where(each => each.Member is not null).Select(each => Project(each).Item);
        foreach (T gone in Snapshot.Except(present))
            Set(gone, isPresent: false);
        Fill(everyone);
    }

    /// <summary>What a member's coming or going means for this list.</summary>
    private protected abstract (T Item, bool IsPresent) Project(RosterChange change);

    private static NotSupportedException ReadOnly() => new("A roster is read-only.");

    private void ApplyOne(RosterChange change)
    {
        if (change.Member is not null)
        {
            (T item, bool isPresent) = Project(change);
            Set(item, isPresent);
        }
        else if (_isComplete != change.IsPresent)
        {
            _isComplete = change.IsPresent;
            RaiseChanged(nameof(IsComplete));
        }
    }

    private void Set(T item, bool isPresent)
    {
        int index;
        lock (_lock)
        {
            bool hasChanged = isPresent ? _present.Add(item) : _present.Remove(item);
            if (!hasChanged)
                return;
            index = isPresent ? _items.Count : _items.IndexOf(item);
            if (isPresent)
                _items.Add(item);
            else
                _items.RemoveAt(index);
            _snapshot = null;
        }

        var change = new NotifyCollectionChangedEventArgs(
            isPresent ? NotifyCollectionChangedAction.Add : NotifyCollectionChangedAction.Remove, item, index);
        _dispatcher.Raise(CollectionChanged, handler => handler(this, change), Channel);
        Array.ForEach(_changingProperties, RaiseChanged);
        _dispatcher.Raise(isPresent ? Joined : Left, handler => handler(this, item), Channel);
    }

    private void RaiseChanged(string property) =>
        _dispatcher.Raise(PropertyChanged, handler => handler(this, new PropertyChangedEventArgs(property)), Channel);
}
