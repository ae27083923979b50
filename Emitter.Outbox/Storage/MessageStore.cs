namespace Emitter.Outbox.Storage;

/// <summary>
/// The open file: its tables, its upkeep, and the reports of what it lost or could not do. Not thread-safe.
/// </summary>
internal sealed class MessageStore : IDisposable
{
    private readonly Database _database;
    private readonly Ledger _ledger;
    private readonly ErrorReporter _errors;
    private Exception? _corruption;
    private bool _upkeepFails;
    private Totals _whenLastEmpty;
    private Totals _whenLastSeen;

    private MessageStore(Database database, OutboxOptions options, TimeProvider time, ErrorReporter errors)
    {
        _database = database;
        _errors = errors;
        _ledger = new Ledger(database);
        Pending = new PendingTable(database, _ledger, options, time);
        SetAside = new SetAsideTable(database, _ledger);
    }

    public PendingTable Pending { get; }

    public SetAsideTable SetAside { get; }

    public string Path => _database.Path;

    /// <summary>As of the last upkeep that succeeded. Unix milliseconds.</summary>
    public long? FirstEnqueuedAt { get; private set; }

    public bool NeedsUpkeep => _ledger.IsAhead && _corruption is null;

    public OutboxCounts Counts => new()
    {
        Pending = _ledger.Totals.Pending,
        SetAside = _ledger.Totals.SetAside,
        Bytes = _ledger.Totals.Bytes,
        Delivered = _ledger.Totals.Delivered,
        Dropped = _ledger.Totals.Dropped,
        Expired = _ledger.Totals.Expired,
    };

    public static MessageStore Open(
        OutboxOptions options, IEnumerable<string> keyNames, TimeProvider time, ErrorReporter errors)
    {
        string path = options.Path;
        Database? database = null;
        try
        {
            // SQLite keeps its other files beside a link's target.
            bool isLink = new FileInfo(path).LinkTarget is not null;
            database = new Database(isLink ? File.ResolveLinkTarget(path, returnFinalTarget: true)!.FullName : path);
            FileFormat.Adopt(database);
            var store = new MessageStore(database, options, time, errors);
            foreach (string name in keyNames)
                store.SetAside.Restore(name);
            store.FirstEnqueuedAt = store.Pending.FirstEnqueuedAt();
            return store;
        }
        catch (Exception error)
        {
            database?.Dispose();
            throw StorageErrors.From(path, error);
        }
    }

    /// <summary>
    /// Runs work on the file, and words its failure. A file found to be corrupt is not touched again.
    /// </summary>
    public T Use<T>(Func<MessageStore, T> work)
    {
        if (_corruption is not null)
            throw StorageErrors.From(Path, _corruption);
        try
        {
            // This refuses more work until the file has caught up.
            if (_ledger.IsTooFarAhead)
                _ledger.CatchUp();
            return work(this);
        }
        catch (Exception error)
        {
            throw Explain(error);
        }
    }

    /// <summary>Follows each piece of work: deletes what was marked done, and reports losses.</summary>
    public void KeepUp()
    {
        ReportLosses();
        if (_corruption is not null)
            return;
        try
        {
            _ledger.CatchUp();
            _ledger.Shrink();
            FirstEnqueuedAt = Pending.FirstEnqueuedAt();
            _upkeepFails = false;
        }
        catch (Exception error)
        {
            EmitterException failure = Explain(error);
            if (!_upkeepFails)
                _errors.Report(failure);
            _upkeepFails = true;
        }
    }

    public void Dispose() => _database.Dispose();

    private EmitterException Explain(Exception error)
    {
        if (StorageErrors.IsCorruption(error))
        {
            _corruption = error;
            _database.WriteOnClose(allowed: false);
        }
        return StorageErrors.From(Path, error);
    }

    // Each kind is reported once, until the outbox has been empty.
    private void ReportLosses()
    {
        Totals now = _ledger.Totals;
        if (now.Dropped > _whenLastSeen.Dropped && _whenLastSeen.Dropped == _whenLastEmpty.Dropped)
        {
            _errors.Report(new(
                EmitterErrorKind.MessagesDropped,
                "The outbox is full (MaxBytes), and its oldest messages are being dropped. "
                + "Counts.Dropped has the total."));
        }
        if (now.Expired > _whenLastSeen.Expired && _whenLastSeen.Expired == _whenLastEmpty.Expired)
        {
            _errors.Report(new(
                EmitterErrorKind.MessagesDropped,
                "The ttl of messages ran out in the outbox, and they are not sent. Counts.Expired has the total."));
        }
        _whenLastSeen = now;
        if (now.Pending == 0)
            _whenLastEmpty = now;
    }
}
