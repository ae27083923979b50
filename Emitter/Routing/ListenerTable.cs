using Emitter.Connection;
using Emitter.Dispatch;
using Emitter.Protocol;
using Emitter.Sending;

namespace Emitter.Routing;

/// <summary>
/// Keeps a client's subscriptions, or its presence watches, in step with the broker's: it tells the broker when a
/// filter's last listener goes, and restores all after a reconnect.
/// Whether a packet is still needed is decided under the lock that queues it, so the broker ends up as the table does.
/// </summary>
internal sealed class ListenerTable<T> : IListenerTable
    where T : Listener
{
    private const int MaxStartAttempts = 100;

    private readonly Lock _lock = new();
    private readonly BrokerConnection _connection;
    private readonly Dispatcher _dispatcher;
    private readonly string _noun;
    private readonly Func<string, ChannelFilter, Operation> _leave;
    private readonly ListenerGroups<T> _groups;
    private readonly Goodbye _goodbye;

    // Listeners that get nothing more, and are finishing what they have.
    private readonly HashSet<T> _detached = [];
    private bool _isClosed;

    /// <param name="connection">Where it sends.</param>
    /// <param name="dispatcher">Where it reports.</param>
    /// <param name="matcher">The broker's.</param>
    /// <param name="noun">What errors call an entry.</param>
    /// <param name="leave">Makes the operation that ends a filter, from a key's text.</param>
    public ListenerTable(
        BrokerConnection connection,
        Dispatcher dispatcher,
        Matcher matcher,
        string noun,
        Func<string, ChannelFilter, Operation> leave)
    {
        _connection = connection;
        _dispatcher = dispatcher;
        _noun = noun;
        _leave = leave;
        _groups = new ListenerGroups<T>(matcher, noun, connection.Settings.IsCluster);
        _goodbye = new Goodbye(connection, leave);
        connection.Pacer.CountHeldWith(() => Math.Max(_groups.Count - _goodbye.Left, 0));
    }

    public ReverseTrie<ListenerGroup<T>> Trie => _groups.Trie;

    public List<T> Snapshot()
    {
        lock (_lock)
            return [.. _groups.All.SelectMany(group => group.Members), .. _detached];
    }

    /// <summary>
    /// Registers a listener and runs its subscribe, again if the connection changes under it. A failure leaves nothing
    /// behind.
    /// </summary>
    /// <param name="listener">The new listener.</param>
    /// <param name="subscribe">
    /// Is told whether other listeners may hear the same channels. It returns the session that it ran on, and what
    /// starts delivery if that session is still alive.
    /// </param>
    public async Task StartAsync(T listener, Func<bool, Task<(SessionId? Session, Action Open)>> subscribe)
    {
        bool mayOverlap = Add(listener);
        try
        {
            for (int attempt = 1; ; attempt++)
            {
                try
                {
                    (SessionId? session, Action open) = await subscribe(mayOverlap).ConfigureAwait(false);
                    if (TryEstablish(listener, session, open))
                        return;
                    throw new EmitterException(
                        EmitterErrorKind.ConnectionLost,
                        $"The connection was lost while the {_noun} on '{listener.Filter.Path}' was being made.");
                }
                catch (EmitterException error) when (error.Kind == EmitterErrorKind.ConnectionLost
                    && attempt < MaxStartAttempts
                    && _connection.Settings.Reconnect)
                {
                    // The next attempt waits for the new session, up to its timeout. Others may have joined by then.
                    mayOverlap = true;
                }
            }
        }
        catch
        {
            // If the broker will not let go either, the group stays, and nobody needs to hear of it.
            RemoveAsync(listener, null, CancellationToken.None).IgnoreFailure();
            throw;
        }
    }

    /// <summary>
    /// Sends a listener's subscribe, unless it has been removed meanwhile. On a cluster the subscribe waits for its
    /// turn, and this ends once the other nodes have had time to hear of it.
    /// </summary>
    public async Task<Outcome> JoinAsync(T listener, Operation operation, CancellationToken cancellationToken)
    {
        ListenerGroup<T>? group = null;
        bool wasHeld = false;
        int join = 0;
        lock (_lock)
            listener.Joining = operation;
        try
        {
            SubscriptionPacer pacer = _connection.Pacer;
            if (!await pacer.EnqueueInTurnAsync(operation, TryEnqueue, cancellationToken).ConfigureAwait(false))
            {
                operation.Task.IgnoreFailure();
                return new Outcome(_connection.Queue.Session);
            }
            Outcome outcome = await _connection.OutcomeOf(operation).ConfigureAwait(false);
            await pacer.LetSpreadAsync(cancellationToken).ConfigureAwait(false);
            return outcome;
        }
        catch (EmitterException error) when (error.Kind == EmitterErrorKind.Refused || !error.MayHaveBeenSent)
        {
            lock (_lock)
            {
                if (group?.Joins == join)
                    group.MayBeHeld = wasHeld;
            }
            throw;
        }
        finally
        {
            lock (_lock)
            {
                if (listener.Joining == operation)
                    listener.Joining = null;
            }
        }

        bool TryEnqueue()
        {
            lock (_lock)
            {
                if (listener.IsDraining || _groups.GroupOf(listener) is not { } found)
                    return false;
                _connection.Enqueue(operation, cancellationToken);
                group = found;
                wasHeld = group.MayBeHeld;
                group.MayBeHeld = true;
                group.Joins++;
                join = group.Joins;
                return true;
            }
        }
    }

    /// <summary>Stops a listener at once. Throws later if it was the last and the broker will not let go.</summary>
    public Task RemoveAsync(T listener, EmitterException? cause, CancellationToken cancellationToken)
    {
        ListenerGroup<T>? group;
        lock (_lock)
        {
            _detached.Remove(listener);
            group = TakeOutOfGroup(listener);
        }
        Task stopped = listener.StopAsync(cause);
        return group is null ? stopped : Task.WhenAll(stopped, LeaveAsync(group, listener.Key, cancellationToken));
    }

    public async Task DetachAsync(Listener listener)
    {
        var draining = (T)listener;
        ListenerGroup<T>? group;
        lock (_lock)
        {
            listener.IsDraining = true;
            group = _groups.GroupOf(draining);
        }
        if (group is null)
            return;

        try
        {
            await LeaveAsync(group, listener.Key, CancellationToken.None).ConfigureAwait(false);
            await ReadWhatWasSentAsync().ConfigureAwait(false);
        }
        catch (EmitterException error)
        {
            _dispatcher.Report(error);
        }

        lock (_lock)
        {
            if (TakeOutOfGroup(draining) is null)
                return;
            _detached.Add(draining);
            if (group.Members.Length == 0)
            {
                _groups.DropIfUnused(group);
                return;
            }
        }

        // The read loop may have just chosen it for a message, which no other member of a share group would then get.
        if (group.Filter.IsShared)
            await ReadWhatWasSentAsync().ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
    }

    public async Task RemoveQuietlyAsync(T listener)
    {
        try
        {
            await RemoveAsync(listener, null, CancellationToken.None).ConfigureAwait(false);
        }
        catch (EmitterException error)
        {
            _dispatcher.Report(error);
        }
    }

    /// <summary>
    /// Removes every listener of a kind on a filter; for a plain channel, those in its share groups too.
    /// </summary>
    public Task RemoveAllAsync<TKind>(ChannelFilter filter, CancellationToken cancellationToken)
        where TKind : T
    {
        List<T> listeners;
        lock (_lock)
        {
            listeners = _groups.ListenersOn(filter);
            listeners.AddRange(_detached.Where(
                each => filter.IsShared ? each.Filter == filter : each.Filter.Channel == filter.Channel));
        }
        return Task.WhenAll(listeners.OfType<TKind>().Select(each => RemoveAsync(each, null, cancellationToken)));
    }

    public async Task RestoreAsync(SessionId session)
    {
        _goodbye.Reset();
        List<T> listeners = [];
        lock (_lock)
        {
            foreach (ListenerGroup<T> group in _groups.All.ToList())
            {
                // A subscribe that has not finished is still in the send queue, and will be held again.
                T[] unfinished = Array.FindAll(group.Members, member => !member.IsEstablished);
                Array.ForEach(unfinished, member => member.StartAfresh());
                group.MayBeHeld = unfinished.Length > 0;
                listeners.AddRange(group.Members.Where(member => member.IsEstablished && !member.IsDraining));
                _groups.DropIfUnused(group);
            }
        }
        var restorer = new Restorer(_connection, _dispatcher, _noun, End);
        listeners.ForEach(listener => listener.BeforeRestore(session));
        await Task.WhenAll(listeners.Select(each => restorer.RestoreAsync(each, session))).ConfigureAwait(false);

        // The restorer waits only briefly for a listener whose key is renewable, and a paced restore can take longer.
        await _connection.Pacer.FinishLineAsync().ConfigureAwait(false);

        void End(Listener listener, EmitterException cause) =>
            RemoveAsync((T)listener, cause, CancellationToken.None).IgnoreFailure();
    }

    /// <summary>Before a disconnect. The listeners stay, for the next connection.</summary>
    public Task SayGoodbyeAsync(CancellationToken cancellationToken) =>
        _goodbye.IsOwed ? _goodbye.SayAsync(Holders(), cancellationToken) : Task.CompletedTask;

    public Task CloseAsync()
    {
        List<T> listeners;
        List<Listener> holders;
        lock (_lock)
        {
            _isClosed = true;
            listeners = Snapshot();
            holders = Holders().FindAll(holder => _goodbye.IsOwed || holder.Filter.IsShared);
            _detached.Clear();
            foreach (ListenerGroup<T> group in _groups.All)
                group.Members = [];
        }
        List<Task> stopping = listeners.ConvertAll(listener => listener.StopAsync(null));
        return Task.WhenAll([.. stopping, _goodbye.SayAsync(holders, CancellationToken.None)]);
    }

    // One listener for each filter. Those not yet held count too: their subscribes are ahead in the line.
    private List<Listener> Holders()
    {
        lock (_lock)
            return [.. _groups.All.SelectMany(group => group.Members.Take(1))];
    }

    private bool Add(T listener)
    {
        lock (_lock)
        {
            ObjectDisposedException.ThrowIf(_isClosed, "EmitterClient");
            bool mayOverlap = Trie.MayOverlap(listener.Filter.Channel);
            _groups.Add(listener);
            listener.Table = this;
            return mayOverlap;
        }
    }

    private ListenerGroup<T>? TakeOutOfGroup(T listener)
    {
        if (_groups.Remove(listener) is not { } group)
            return null;
        if (listener.Joining is { } joining)
            _connection.Queue.Withdraw(joining);
        return group;
    }

    // The broker answers in order, so what it had sent before a ping has been routed when the answer arrives.
    private async Task ReadWhatWasSentAsync()
    {
        if (_connection.Queue.Session is not { } session)
            return;
        try
        {
            Operation ping = Operation.Ping().SendFirstOn(session);
            await _connection.SendAsync(ping, CancellationToken.None).ConfigureAwait(false);
        }
        catch (EmitterException error)
            when (error.Kind is EmitterErrorKind.ConnectionLost or EmitterErrorKind.NotConnected)
        {
            // Nothing more can arrive on that connection.
        }
    }

    // A restore takes the lock after the session has changed, so it either sees this listener or this sees the change.
    private bool TryEstablish(T listener, SessionId? session, Action open)
    {
        lock (_lock)
        {
            ObjectDisposedException.ThrowIf(_isClosed, "EmitterClient");
            if (_groups.GroupOf(listener) is null)
                return true;
            listener.IsEstablished = session is not null && session == _connection.Queue.Session;
            if (listener.IsEstablished)
                open();
            return listener.IsEstablished;
        }
    }

    private async Task LeaveAsync(ListenerGroup<T> group, ChannelKey key, CancellationToken cancellationToken)
    {
        lock (_lock)
        {
            if (group.IsWanted || _groups.DropIfUnused(group) || !group.MayBeHeld)
                return;
        }

        // The token ends the wait, not the unsubscribe: the broker is told all the same.
        Task leaving = _connection.Keys.UseAsync(key, text => SendLeaveAsync(group, text), CancellationToken.None);
        leaving.IgnoreFailure();
        await leaving.WaitAsync(cancellationToken).ConfigureAwait(false);
    }

    private async Task<bool> SendLeaveAsync(ListenerGroup<T> group, string key)
    {
        Operation operation = _leave(key, group.Filter);
        int joins = 0;

        // On a cluster others wait in line behind it, so it must not itself wait for a restore to end.
        operation.IsUrgent |= _connection.Settings.IsCluster;
        SubscriptionPacer pacer = _connection.Pacer;
        if (!await pacer.EnqueueInTurnAsync(operation, TryEnqueue, CancellationToken.None).ConfigureAwait(false))
        {
            operation.Task.IgnoreFailure();
            return false;
        }

        try
        {
            await _connection.OutcomeOf(operation).ConfigureAwait(false);
        }
        catch (EmitterException error)
            when (error.Kind is EmitterErrorKind.ConnectionLost or EmitterErrorKind.NotConnected)
        {
            // The broker forgets everything with the connection.
        }
        lock (_lock)
        {
            group.MayBeHeld &= group.Joins != joins;
            return _groups.DropIfUnused(group);
        }

        bool TryEnqueue()
        {
            lock (_lock)
            {
                operation.OnlyOn = _connection.Queue.Session;
                joins = group.Joins;
                if (operation.OnlyOn is null)
                    group.MayBeHeld &= group.IsWanted;
                if (group.IsWanted || _groups.DropIfUnused(group) || !group.MayBeHeld)
                    return false;
                _connection.Enqueue(operation, CancellationToken.None);
                return true;
            }
        }
    }
}
