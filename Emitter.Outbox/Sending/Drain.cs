using Emitter.Connection;
using Emitter.Outbox.Storage;

namespace Emitter.Outbox.Sending;

/// <summary>
/// Empties the queue in order, a batch at a time, whenever the client is connected. A key with only refusals is left to
/// a <see cref="KeyRetry"/>.
/// </summary>
internal sealed class Drain : IAsyncDisposable
{
    // Losing a connection is ordinary. Losing it again and again with nothing delivered is worth a report.
    private const int LossesBeforeReport = 3;

    // How long the other keys wait for a provider's first answer, to keep the order among keys.
    private static readonly TimeSpan ProviderGrace = TimeSpan.FromSeconds(2);

    private readonly EmitterClient _client;
    private readonly IReadOnlyDictionary<string, NamedKey> _keys;
    private readonly DrainParts _parts;
    private readonly BatchSize _batchSize;
    private readonly DoublingDelay _delay;
    private readonly Dictionary<string, (Task Run, long After)> _retries = [];

    // The first ends the loops, and the second the sends that they are waiting for.
    private readonly CancellationTokenSource _stop = new();
    private readonly CancellationTokenSource _abort = new();
    private readonly Task _watching;
    private readonly Task _draining;

    // Up to here, only messages that belong to a key retry are pending.
    private long _cursor;
    private volatile EmitterException? _stall;

    public Drain(
        EmitterClient client, OutboxOptions options, IReadOnlyDictionary<string, NamedKey> keys, StoreThread store,
        ChangeNotifier changed, ErrorReporter errors)
    {
        _client = client;
        _keys = keys;
        _batchSize = new BatchSize(client.Options);
        _delay = new DoublingDelay(options.RetryDelay, options.MaxRetryDelay);
        var sender = new Sender(client, keys, store, errors);
        var connection = new ConnectionWatch(client, changed);
        _parts = new DrainParts(client.Options, options, store, sender, connection, changed, errors);
        _watching = Tasks.RunDetached(() => _parts.Connection.RunAsync(_abort.Token));
        _draining = Tasks.RunDetached(RunAsync);
    }

    public async Task WaitUntilEmptyAsync(TimeSpan? timeout, CancellationToken cancellationToken)
    {
        TimeSpan limit = timeout ?? _client.Options.OperationTimeout;
        if (limit != Timeout.InfiniteTimeSpan && (limit < TimeSpan.Zero || limit.TotalMilliseconds > int.MaxValue))
        {
            throw new ArgumentOutOfRangeException(
                nameof(timeout), "The timeout must be between zero and 24 days, or Timeout.InfiniteTimeSpan.");
        }
        using var deadline = new CancellationTokenSource(limit, _client.Options.TimeProvider);
        using var wake = CancellationTokenSource.CreateLinkedTokenSource(deadline.Token, cancellationToken);

        // Enqueues that were called earlier count, even if nobody awaited them.
        await _parts.Store.RunAsync(store => store, cancellationToken).ConfigureAwait(false);
        while (true)
        {
            Task next = _parts.Changed.Next;
            long pending = _parts.Store.Counts.Pending;
            if (pending == 0)
                return;
            cancellationToken.ThrowIfCancellationRequested();
            ObjectDisposedException.ThrowIf(_stop.IsCancellationRequested, typeof(EmitterOutbox));
            if (_client.State == ConnectionState.Disposed)
            {
                throw new EmitterException(
                    EmitterErrorKind.NotConnected,
                    $"The client is disposed. The outbox keeps its {pending} pending messages for the next open.");
            }
            if (deadline.IsCancellationRequested)
            {
                throw new EmitterException(
                    EmitterErrorKind.Timeout,
                    $"The outbox still has {pending} pending messages, and goes on trying. {Obstacle()}".TrimEnd());
            }
            await next.WaitAsync(wake.Token).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }
    }

    public async ValueTask DisposeAsync()
    {
        await _stop.CancelAsync().ConfigureAwait(false);
        _parts.Changed.Raise();

        // An answer that is not waited for becomes a duplicate. On the real clock: a test's frozen one must not make
        // disposal hang.
        await _draining.EndsWithinAsync(_client.Options.FlushTimeout, TimeProvider.System).ConfigureAwait(false);
        await _abort.CancelAsync().ConfigureAwait(false);
        await Task.WhenAll(_watching, _draining).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        _stop.Dispose();
        _abort.Dispose();
    }

    /// <summary>What keeps the pending messages from leaving, if anything is known to.</summary>
    public string? Obstacle()
    {
        ConnectionState state = _client.State;
        if (state == ConnectionState.Disconnected)
            return "The client is Disconnected: call its ConnectAsync.";
        if (state != ConnectionState.Connected)
            return $"The client is {state}.";
        EmitterException? cause = _stall ?? _keys.Values.Select(key => key.Trouble).FirstOrDefault(t => t is not null);
        return cause?.Message;
    }

    private async Task RunAsync()
    {
        // Whoever opens the outbox is told if the file does not open.
        await _parts.Store.Opened.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        if (!_parts.Store.Opened.IsCompletedSuccessfully)
            return;
        try
        {
            while (true)
            {
                CancellationToken connection =
                    await _parts.Connection.WhenConnectedAsync(_stop.Token).ConfigureAwait(false);
                try
                {
                    await StepAsync(connection).ConfigureAwait(false);
                }
                catch (Exception error) when (!_stop.IsCancellationRequested)
                {
                    // Whatever it was, the drain must not end in silence.
                    NoteStall(error as EmitterException
                        ?? new(EmitterErrorKind.Storage, $"The drain failed with {error.GetType().Name}.", error));
                    await Task.Delay(_delay.Next(), _client.Options.TimeProvider, _stop.Token).ConfigureAwait(false);
                }
            }
        }
        finally
        {
            Task retries = Task.WhenAll(_retries.Values.Select(retry => retry.Run));
            await retries.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }
    }

    private async Task StepAsync(CancellationToken connection)
    {
        Task next = _parts.Changed.Next;
        CollectEndedRetries();
        Page page = await _parts.Store
            .ReadAsync(_cursor, _batchSize.Bytes, (name, _) => !_retries.ContainsKey(name), _stop.Token)
            .ConfigureAwait(false);
        if (page.Messages.Count == 0)
        {
            _cursor = page.ScannedTo;
            if (page.ReachedEnd)
                await next.WaitAsync(_stop.Token).ConfigureAwait(false);
            return;
        }

        int ready = page.Messages.FindIndex(WaitsForProvider);
        if (ready == 0)
        {
            Task asking = StartRetry(_keys[page.Messages[0].KeyName], page.Messages[0]);
            await asking.WaitAsync(ProviderGrace, _client.Options.TimeProvider, _stop.Token)
                .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            return;
        }

        List<QueuedMessage> messages = ready < 0 ? page.Messages : page.Messages[..ready];
        BatchResult result = await _parts.Sender.SendAsync(messages, connection).ConfigureAwait(false);
        _cursor = result.FirstLeft is { } left ? left.Id - 1 : messages[^1].Id;
        _batchSize.Adjust(result, wasFull: !page.ReachedEnd);
        if (result.Failure is null || result.Accepted.Count > 0 || result.Rejected.Count > 0)
        {
            _delay.Reset();
            _stall = null;
        }
        if (result.Failure is { } failure)
            throw failure;
        foreach ((NamedKey key, QueuedMessage first) in result.StuckKeys)
            _ = StartRetry(key, first);
    }

    private bool WaitsForProvider(QueuedMessage message) =>
        _keys.GetValueOrDefault(message.KeyName) is { LastText: null } key && key.ReadText() is null;

    /// <summary>Hands a key over to a retry. The task completes when it has ended or met a setback.</summary>
    private Task<Task> StartRetry(NamedKey key, QueuedMessage oldest)
    {
        var retry = new KeyRetry(key, oldest.Id - 1, _parts, _stop.Token);
        Task run = retry.RunAsync();
        _retries[key.Name] = (run, oldest.Id - 1);
        run.ConfigureAwait(false).GetAwaiter().OnCompleted(_parts.Changed.Raise);
        return Task.WhenAny(run, retry.Held);
    }

    private void CollectEndedRetries()
    {
        foreach ((string name, (Task run, long after)) in _retries)
        {
            if (run.IsCompleted && _retries.Remove(name))
                _cursor = Math.Min(_cursor, after);
        }
    }

    private void NoteStall(EmitterException cause)
    {
        bool isLoss = cause.Kind is EmitterErrorKind.ConnectionLost or EmitterErrorKind.NotConnected;
        bool isOrdinary = isLoss && _delay.Taken + 1 < LossesBeforeReport;
        if (_stall is not null || isOrdinary)
            return;
        string message = $"The outbox could not send, and tries again. {cause.Message}";
        _stall = new EmitterException(cause.Kind, message, cause) { Status = cause.Status };
        _parts.Errors.Report(_stall);
    }
}
