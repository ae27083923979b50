using System.Diagnostics;
using Emitter.Connection;
using Emitter.Consuming;
using Emitter.Dispatch;
using Emitter.History;
using Emitter.Keys;
using Emitter.Links;
using Emitter.Presence;
using Emitter.Publishing;
using Emitter.Replay;
using Emitter.RequestReply;
using Emitter.Routing;
using Emitter.Sending;
using Emitter.Subscribing;

namespace Emitter;

/// <summary>Wires a client's features to its connection, and takes them apart again in the right order.</summary>
internal sealed class ClientCore : IConnectionListener, IAsyncDisposable
{
    private readonly Action<ConnectionStateChange> _raiseStateChanged;
    private readonly Lock _lock = new();
    private readonly MessageTable _messages;
    private TaskCompletionSource? _disposal;
    private volatile Task _disconnects = Task.CompletedTask;
    private int _handlersInDrain;

    public ClientCore(
        EmitterOptions options, Action<EmitterException> raiseError, Action<ConnectionStateChange> raiseStateChanged)
    {
        ConnectionSettings settings = OptionsCheck.ToSettings(options);
        _raiseStateChanged = raiseStateChanged;
        Dispatcher = new Dispatcher(options.SynchronizationContext, settings.Logger, settings.Telemetry, raiseError);
        States = new StateStreams(Dispatcher);
        Connection = new BrokerConnection(settings, this);
        Keys = new KeyService(Connection);
        History = new HistoryReader(Connection, Dispatcher);
        _messages = new MessageTable(Connection, Dispatcher, options.Matcher);
        Publisher = new Publisher(Connection, _messages.NoteOwn);
        Subscriber = new Subscriber(_messages, Dispatcher, new Replayer(Connection, Dispatcher, History));
        Consumers = new ConsumerFactory(Connection, Dispatcher, _messages, History);
        Requester = new Requester(Connection, Publisher, Subscriber);
        Responder = new Responder(Connection, Publisher, Subscriber);
        Presence = new PresenceService(Connection, Dispatcher, options.Matcher);
        Links = new LinkTable(Connection, Dispatcher, Publisher, Subscriber);
        settings.Telemetry.WatchQueues(
            () => (Connection.Queue.Bytes, Listeners().Sum(listener => listener.Mailbox.Bytes)));
    }

    public bool IsDisposed { get; private set; }

    public Dispatcher Dispatcher { get; }

    public StateStreams States { get; }

    public BrokerConnection Connection { get; }

    public KeyService Keys { get; }

    public HistoryReader History { get; }

    public Publisher Publisher { get; }

    public Subscriber Subscriber { get; }

    public ConsumerFactory Consumers { get; }

    public Requester Requester { get; }

    public Responder Responder { get; }

    public PresenceService Presence { get; }

    public LinkTable Links { get; }

    public IMessageSink Messages => _messages.Router;

    public void OnPresence(ReadOnlySpan<byte> json, bool mayBeForged) => Presence.Route(json, mayBeForged);

    public void OnPublishRefused() => Publisher.NoteRefusal();

    public void OnError(EmitterException error) => Dispatcher.Report(error);

    public void OnStateChanged(ConnectionStateChange change)
    {
        States.Post(change);
        Dispatcher.Post(() => _raiseStateChanged(change));
    }

    public Task RestoreAsync(SessionId session) => Task.WhenAll(
        Subscriber.Table.RestoreAsync(session), Presence.Table.RestoreAsync(session), Links.RestoreAsync(session));

    public async Task DrainAsync(CancellationToken cancellationToken)
    {
        Task drained = Task.WhenAll(Listeners()
            .Where(listener => listener.Mailbox.IsSubscription)
            .Select(listener => listener.DrainAsync(cancellationToken)));
        if (Dispatcher.RunningMailbox is not { IsSubscription: true })
        {
            await drained.ConfigureAwait(false);
            return;
        }

        // Two handlers that both waited for the drain would wait for each other, so only the first does.
        try
        {
            if (Interlocked.Increment(ref _handlersInDrain) == 1)
                await drained.ConfigureAwait(false);
            else
                drained.IgnoreFailure();
        }
        finally
        {
            Interlocked.Decrement(ref _handlersInDrain);
        }
    }

    public async Task ConnectAsync(CancellationToken cancellationToken)
    {
        // A connection that is saying goodbye still looks alive, and is about to end.
        await _disconnects.WaitAsync(cancellationToken).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        await Connection.Lifecycle.ConnectAsync(cancellationToken).ConfigureAwait(false);
    }

    public Task DisconnectAsync(CancellationToken cancellationToken)
    {
        if (!Connection.Settings.IsCluster)
            return StopAsync(forGood: false, cancellationToken);
        Task disconnect = LeaveClusterAsync(cancellationToken);
        lock (_lock)
            _disconnects = Task.WhenAll(_disconnects, disconnect);
        return disconnect;
    }

    public async ValueTask DisposeAsync()
    {
        var disposal = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        if (Interlocked.CompareExchange(ref _disposal, disposal, null) is { } first)
        {
            // The first disposal may be waiting for the very handler that is calling.
            if (Dispatcher.RunningMailbox is null)
                await first.Task.ConfigureAwait(false);
            return;
        }

        try
        {
            // Handlers first, so that what they publish as they finish is flushed too.
            await Task.WhenAll(Subscriber.Table.CloseAsync(), Presence.CloseAsync()).ConfigureAwait(false);
            await StopAsync(forGood: true, CancellationToken.None).ConfigureAwait(false);
            Requester.Close();
            Connection.Settings.Telemetry.StopWatchingQueues();
            await Dispatcher.CloseAsync().ConfigureAwait(false);
        }
        finally
        {
            disposal.SetResult();
        }
    }

    private async Task LeaveClusterAsync(CancellationToken cancellationToken)
    {
        await Task.WhenAll(
            Subscriber.Table.SayGoodbyeAsync(cancellationToken),
            Presence.Table.SayGoodbyeAsync(cancellationToken)).ConfigureAwait(false);
        await StopAsync(forGood: false, cancellationToken).ConfigureAwait(false);
    }

    /// <summary>
    /// One flush timeout covers the publishes that are waiting for a key provider, and then the queue.
    /// </summary>
    private async Task StopAsync(bool forGood, CancellationToken cancellationToken)
    {
        long started = Stopwatch.GetTimestamp();
        TimeSpan flushTime = Connection.Settings.FlushTimeout;
        Task settled = Task.WhenAll(Publisher.SettleAsync(), Links.SettleAsync());
        await settled.WaitAsync(flushTime, cancellationToken).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        if (forGood)
            IsDisposed = true;
        try
        {
            TimeSpan timeLeft = flushTime - Stopwatch.GetElapsedTime(started);
            await Connection.Lifecycle.StopAsync(forGood, timeLeft, cancellationToken).ConfigureAwait(false);
        }
        finally
        {
            await Connection.Sides.CloseAllAsync().ConfigureAwait(false);
        }
    }

    private List<Listener> Listeners() => [.. Subscriber.Table.Snapshot(), .. Presence.Table.Snapshot()];
}
