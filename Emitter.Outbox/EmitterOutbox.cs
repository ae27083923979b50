using System.Runtime.CompilerServices;
using Emitter.Outbox.Sending;
using Emitter.Outbox.Storage;

namespace Emitter.Outbox;

/// <summary>
/// A queue in a file, whose messages are published in the background, in order and at least once, whenever the client
/// is connected. It is safe to use from any thread. A bad argument throws <see cref="ArgumentException"/>, and any
/// other failure is an <see cref="EmitterException"/>.
/// </summary>
public sealed class EmitterOutbox : IAsyncDisposable, IDisposable
{
    private readonly EnqueueCheck _check;
    private readonly StoreThread _store;
    private readonly Drain _drain;
    private readonly ErrorReporter _errors;
    private readonly Lazy<Task> _disposal;

    /// <summary>Checks the options, and starts to open the file without waiting for it.</summary>
    internal EmitterOutbox(EmitterClient client, OutboxOptions options)
    {
        _check = new EnqueueCheck(client, options);
        _errors = new ErrorReporter(client);
        Client = client;
        Options = options with { Path = Path.GetFullPath(options.Path) };

        var changed = new ChangeNotifier();
        MessageStore Open() => MessageStore.Open(Options, _check.Keys.Keys, client.Options.TimeProvider, _errors);
        _store = new StoreThread(Options.Path, Open, changed);
        _drain = new Drain(client, Options, _check.Keys, _store, changed, _errors);
        _disposal = new Lazy<Task>(CloseAsync);
        OutboxMetrics.Watch(this);
    }

    /// <summary>
    /// A failure that no call is waiting for: a refused key, a stalled drain, trouble with the file, or messages that
    /// were set aside, dropped or expired. It is logged too. The first handler to be attached also gets those from
    /// before.
    /// </summary>
    public event EventHandler<EmitterException>? Error
    {
        add => _errors.AddHandler(this, value);
        remove => _errors.RemoveHandler(value);
    }

    /// <summary>What it holds now, and what has left it since it was opened.</summary>
    public OutboxCounts Counts => _store.Counts;

    /// <summary>
    /// The names of the keys that the broker refuses, or whose provider fails. Their messages stay pending while the
    /// others go on.
    /// </summary>
    public IReadOnlyList<string> HeldKeys =>
        [.. _check.Keys.Values.Where(key => key.Trouble is not null).Select(key => key.Name)];

    internal EmitterClient Client { get; }

    internal OutboxOptions Options { get; }

    internal Task Opened => _store.Opened;

    internal bool IsClosed => _disposal.IsValueCreated;

    internal StoreStatus Status => _store.Status;

    /// <summary>How long the first pending message has waited.</summary>
    internal TimeSpan BacklogAge => Status.AgeAt(Client.Options.TimeProvider.GetUtcNow());

    internal string? Obstacle => _drain.Obstacle();

    /// <summary>
    /// Opens or creates the file, checks it, and starts to drain it. The client need not be connected, and stays the
    /// caller's to connect and dispose.
    /// </summary>
    /// <exception cref="EmitterException">
    /// With the kind <see cref="EmitterErrorKind.Storage"/>: the file is in use, corrupt, newer or no outbox. It is
    /// left as it was.
    /// </exception>
    public static async Task<EmitterOutbox> OpenAsync(
        EmitterClient client, OutboxOptions options, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(client);
        ArgumentNullException.ThrowIfNull(options);
        ObjectDisposedException.ThrowIf(client.State == ConnectionState.Disposed, client);
        cancellationToken.ThrowIfCancellationRequested();
        var outbox = new EmitterOutbox(client, options);
        try
        {
            await outbox.Opened.ConfigureAwait(false);
            return outbox;
        }
        catch
        {
            await outbox.DisposeAsync().ConfigureAwait(false);
            throw;
        }
    }

    /// <summary>
    /// Queues bytes, which are copied before the call returns, and completes once they are on
    /// disk. Messages are queued in the order of the calls.
    /// </summary>
    /// <param name="keyName">A name in <see cref="OutboxOptions.Keys"/>.</param>
    /// <param name="channel">Where to publish.</param>
    /// <param name="payload">What to publish.</param>
    /// <param name="options">
    /// The ttl counts from now. <see cref="PublishOptions.Delivery"/> is ignored: it is always at least once.
    /// </param>
    /// <param name="cancellationToken">
    /// Withdraws the message unless it is being written. If the call is cancelled, nothing was queued.
    /// </param>
    public Task EnqueueAsync(
        string keyName, string channel, ReadOnlyMemory<byte> payload, PublishOptions? options = null,
        CancellationToken cancellationToken = default) =>
        _store.AddAsync(_check.Accept(keyName, channel, payload.Span, options), cancellationToken);

    /// <summary>
    /// Queues text as UTF-8, and completes once it is on disk. Messages are queued in the order of the calls.
    /// </summary>
    public Task EnqueueAsync(
        string keyName, string channel, string text, PublishOptions? options = null,
        CancellationToken cancellationToken = default) =>
        _store.AddAsync(_check.Accept(keyName, channel, text, options), cancellationToken);

    /// <summary>
    /// Waits until nothing is pending. Otherwise it throws with the kind <see cref="EmitterErrorKind.Timeout"/>, and
    /// says what holds the messages up.
    /// </summary>
    /// <param name="timeout">
    /// Unset, the client's <see cref="EmitterOptions.OperationTimeout"/>. It may be
    /// <see cref="Timeout.InfiniteTimeSpan"/>.
    /// </param>
    /// <param name="cancellationToken">Ends the wait. The drain goes on.</param>
    public Task WaitUntilDrainedAsync(TimeSpan? timeout = null, CancellationToken cancellationToken = default) =>
        _drain.WaitUntilEmptyAsync(timeout, cancellationToken);

    /// <summary>
    /// Lists the set-aside messages, oldest first, reading a page at a time. They may be retried or discarded
    /// meanwhile.
    /// </summary>
    public async IAsyncEnumerable<SetAsideMessage> GetSetAsideAsync(
        [EnumeratorCancellation] CancellationToken cancellationToken = default)
    {
        // A retried message that is set aside again has a higher id, and must not keep the listing going.
        long last = await _store.RunAsync(store => store.SetAside.LastId(), cancellationToken).ConfigureAwait(false);
        long after = 0;
        while (true)
        {
            List<SetAsideMessage> page = await _store
                .RunAsync(store => store.SetAside.List(after, last), cancellationToken).ConfigureAwait(false);
            if (page.Count == 0)
                yield break;
            foreach (SetAsideMessage message in page)
                yield return message;
            after = page[^1].Id;
        }
    }

    /// <summary>Moves a set-aside message to the back of the queue. False if there is none with this id.</summary>
    public async Task<bool> RetryAsync(long id, CancellationToken cancellationToken = default) =>
        await _store.RunAsync(store => store.SetAside.Retry(id, id), cancellationToken).ConfigureAwait(false) > 0;

    /// <summary>Moves every set-aside message to the back of the queue, in order, and returns how many.</summary>
    public Task<long> RetryAllAsync(CancellationToken cancellationToken = default) =>
        _store.RunAsync(store => store.SetAside.Retry(0, long.MaxValue), cancellationToken);

    /// <summary>Deletes a set-aside message. False if there is none with this id.</summary>
    public async Task<bool> DiscardAsync(long id, CancellationToken cancellationToken = default) =>
        await _store.RunAsync(store => store.SetAside.Discard(id, id), cancellationToken).ConfigureAwait(false) > 0;

    /// <summary>Deletes every set-aside message, and returns how many.</summary>
    public Task<long> DiscardAllAsync(CancellationToken cancellationToken = default) =>
        _store.RunAsync(store => store.SetAside.Discard(0, long.MaxValue), cancellationToken);

    /// <summary>
    /// Waits for the answers to what is on its way, within <see cref="EmitterOptions.FlushTimeout"/>, finishes the
    /// enqueues in progress and closes the file. Pending messages stay in it for the next open.
    /// </summary>
    public ValueTask DisposeAsync() => new(_disposal.Value);

    /// <summary>
    /// As <see cref="DisposeAsync"/>, but blocks. It is for owners that cannot await, such as a service container that
    /// is disposed synchronously.
    /// </summary>
    public void Dispose() => _disposal.Value.GetAwaiter().GetResult();

    private async Task CloseAsync()
    {
        await _drain.DisposeAsync().ConfigureAwait(false);
        await _store.DisposeAsync().ConfigureAwait(false);
        OutboxMetrics.StopWatching(this);
        await _errors.CloseAsync().ConfigureAwait(false);
    }
}
