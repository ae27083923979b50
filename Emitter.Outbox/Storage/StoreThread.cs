namespace Emitter.Outbox.Storage;

/// <summary>
/// Does all work on the file, in the order of the calls, on a thread of its own because a commit blocks until the disk
/// has it. Enqueues that arrive during one commit share the next.
/// </summary>
internal sealed class StoreThread : IAsyncDisposable
{
    private const int BytesPerCommit = 1024 * 1024;

    // Callers that do not await their enqueues could otherwise pile up without limit.
    private const long MaxWaitingBytes = 256L * 1024 * 1024;
    private const int BytesPerJob = 512;

    private static readonly TimeSpan DiskTimeout = TimeSpan.FromMinutes(1);
    private static readonly TimeSpan UpkeepInterval = TimeSpan.FromSeconds(1);

    private readonly Queue<Job> _jobs = new();
    private readonly TaskCompletionSource _ended = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly TaskCompletionSource _opened = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly string _path;
    private readonly ChangeNotifier _changed;
    private volatile StoreStatus _status = new(new OutboxCounts(), FirstEnqueuedAt: null, WriteFailure: null);
    private EmitterException? _writeFailure;
    private long _waitingBytes;
    private bool _isClosed;

    /// <summary>Starts to open the file. Calls may be made at once, and wait for that.</summary>
    public StoreThread(string path, Func<MessageStore> open, ChangeNotifier changed)
    {
        _path = path;
        _changed = changed;
        new Thread(() => OpenAndWork(open)) { IsBackground = true, Name = "Emitter outbox" }.UnsafeStart();
    }

    /// <summary>Fails if the file cannot be opened, and so does every call.</summary>
    public Task Opened => _opened.Task;

    public StoreStatus Status => _status;

    public OutboxCounts Counts => _status.Counts;

    public Task AddAsync(QueuedMessage message, CancellationToken cancellationToken) =>
        SubmitAsync(new Job(message, null), cancellationToken);

    public async Task<T> RunAsync<T>(Func<MessageStore, T> work, CancellationToken cancellationToken = default) =>
        (T)(await SubmitAsync(new Job(null, store => work(store)), cancellationToken).ConfigureAwait(false))!;

    /// <inheritdoc cref="PendingTable.Read"/>
    public Task<Page> ReadAsync(
        long after, long maxBytes, Func<string, string, bool> wantsKeyAndChannel, CancellationToken token) =>
        RunAsync(store => store.Pending.Read(after, maxBytes, wantsKeyAndChannel), token);

    public async ValueTask DisposeAsync()
    {
        lock (_jobs)
        {
            _isClosed = true;
            Monitor.Pulse(_jobs);
        }
        await _ended.Task.WaitAsync(DiskTimeout).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
    }

    private async Task<object?> SubmitAsync(Job job, CancellationToken cancellationToken)
    {
        cancellationToken.ThrowIfCancellationRequested();
        lock (_jobs)
        {
            ObjectDisposedException.ThrowIf(_isClosed, typeof(EmitterOutbox));
            if (job.Message is not null && _waitingBytes > MaxWaitingBytes)
            {
                throw new EmitterException(
                    EmitterErrorKind.QueueFull,
                    "Too many enqueues are waiting for the disk. Await them. Nothing was queued.");
            }
            _jobs.Enqueue(job);
            _waitingBytes += job.Bytes;
            Monitor.Pulse(_jobs);
        }

        using CancellationTokenRegistration withdrawal = cancellationToken.UnsafeRegister(
            static (job, token) => ((Job)job!).Withdraw(token), job);
        try
        {
            return await job.Task.WaitAsync(DiskTimeout, CancellationToken.None).ConfigureAwait(false);
        }
        catch (TimeoutException)
        {
            string outcome = job.TryClaim() ? "Nothing was done." : "The call may still take effect.";
            throw StorageErrors.Of(_path, $"did not answer within a minute. {outcome}");
        }
    }

    private void OpenAndWork(Func<MessageStore> open)
    {
        MessageStore store;
        try
        {
            store = open();
        }
        catch (Exception error)
        {
            FailEveryJob(StorageErrors.From(_path, error));
            _ended.SetResult();
            return;
        }

        using (store)
        {
            PublishStatus(store);
            _opened.SetResult();
            Work(store);
        }
        _ended.SetResult();
    }

    private void FailEveryJob(EmitterException error)
    {
        Opened.IgnoreFailure();
        _opened.SetException(error);
        while (Take(needsUpkeep: false) is { } batch)
            batch.ForEach(job => job.End(CopyOf(error)));
    }

    private void Work(MessageStore store)
    {
        while (Take(store.NeedsUpkeep) is { } batch)
        {
            object?[] results = Run(store, batch);
            store.KeepUp();

            // The counts go first, so that a caller sees its own change in them.
            OutboxCounts before = Counts;
            PublishStatus(store);
            for (int i = 0; i < batch.Count; i++)
                batch[i].End(results[i]);
            if (Counts != before)
                _changed.Raise();
        }
    }

    private void PublishStatus(MessageStore store) =>
        _status = new StoreStatus(store.Counts, store.FirstEnqueuedAt, _writeFailure);

    /// <summary>A result or an exception for each job.</summary>
    private object?[] Run(MessageStore store, List<Job> batch)
    {
        if (batch.Count == 0)
            return [];
        try
        {
            if (batch[0].Work is { } work)
                return [store.Use(work)];
            object?[] refusals = [.. store.Use(file => file.Pending.Add(batch.ConvertAll(job => job.Message!)))];
            _writeFailure = null;
            return refusals;
        }
        catch (EmitterException error)
        {
            if (batch[0].Message is not null)
                _writeFailure = error;
            return [.. batch.Select(_ => CopyOf(error))];
        }
    }

    // Each caller gets an exception of its own, because throwing one changes its stack trace.
    private static EmitterException CopyOf(EmitterException error) =>
        new(error.Kind, error.Message, error.InnerException);

    /// <summary>A run of enqueues, one other job, nothing when only upkeep is due, or null at the end.</summary>
    private List<Job>? Take(bool needsUpkeep)
    {
        lock (_jobs)
        {
            if (_jobs.Count == 0 && _isClosed)
                return null;
            if (_jobs.Count == 0)
                Monitor.Wait(_jobs, needsUpkeep ? UpkeepInterval : Timeout.InfiniteTimeSpan);

            List<Job> batch = [];
            for (long bytes = 0; bytes < BytesPerCommit && _jobs.TryPeek(out Job? job); bytes += job.Bytes)
            {
                if (batch.Count > 0 && (job.Message is null || batch[0].Message is null))
                    break;
                _waitingBytes -= _jobs.Dequeue().Bytes;
                if (job.TryClaim())
                    batch.Add(job);
            }
            return batch;
        }
    }

    /// <summary>
    /// A message to add, or other work. Either the thread claims it or its caller withdraws it, never both.
    /// </summary>
    private sealed class Job(QueuedMessage? message, Func<MessageStore, object?>? work)
        : TaskCompletionSource<object?>(TaskCreationOptions.RunContinuationsAsynchronously)
    {
        private int _isClaimed;

        public QueuedMessage? Message => message;

        public Func<MessageStore, object?>? Work => work;

        public int Bytes => BytesPerJob + (message?.Size ?? 0);

        public bool TryClaim() => Interlocked.Exchange(ref _isClaimed, 1) == 0;

        public void Withdraw(CancellationToken token)
        {
            if (TryClaim())
                SetCanceled(token);
        }

        public void End(object? result)
        {
            if (result is Exception error)
                SetException(error);
            else
                SetResult(result);
        }
    }
}
