using Microsoft.Data.Sqlite;

namespace Emitter.Outbox.Storage;

/// <summary>The queue itself: its order, its bound and its expiry.</summary>
internal sealed class PendingTable(Database database, Ledger ledger, OutboxOptions options, TimeProvider time)
{
    // Passing over a held key's backlog must not keep enqueues waiting.
    private const int MaxScannedRows = 16 * 1024;
    private const int MaxBytesOverBound = 64 * 1024;

    private const string Insert =
        $"INSERT INTO pending ({QueuedMessage.Columns}) VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9)";
    private const string Scan = $"SELECT id, {QueuedMessage.Columns} FROM pending WHERE id > ?1 ORDER BY id";
    private const string FindChannel = "SELECT 1 FROM pending WHERE key_name = ?1 AND channel = ?2 LIMIT 1";
    private const string DeleteOldest = "DELETE FROM pending WHERE id = (SELECT min(id) FROM pending) RETURNING size";
    private const string DeleteExpired =
        "DELETE FROM pending WHERE id = (SELECT id FROM pending WHERE expires_at <= ?1 LIMIT 1) RETURNING size";

    private long Now => time.GetUtcNow().ToUnixTimeMilliseconds();

    /// <summary>Stores the messages in one commit. The result has an error for each that the bound kept out.</summary>
    public EmitterException?[] Add(IReadOnlyList<QueuedMessage> messages)
    {
        EmitterException?[] refusals = [];
        ledger.Commit(() => refusals = [.. messages.Select(Add)]);
        return refusals;
    }

    /// <summary>
    /// Reads the wanted messages after an id, up to a size but at least one, and marks the expired ones that it passes
    /// as done.
    /// </summary>
    public Page Read(long after, long maxBytes, Func<string, string, bool> wantsKeyAndChannel)
    {
        List<QueuedMessage> messages = [];
        long now = Now;
        long bytes = 0;
        using SqliteDataReader row = database.Query(Scan, after);
        for (int scanned = 0; row.Read(); scanned++)
        {
            if (bytes >= maxBytes || scanned == MaxScannedRows)
                return new Page(messages, after, ReachedEnd: false);
            after = row.GetInt64(0);
            if (ledger.IsDone(after))
                continue;
            if (!row.IsDBNull(4) && row.GetInt64(4) <= now && !QueuedMessage.Read(row).IsDamaged)
            {
                Expire(after);
            }
            else if (wantsKeyAndChannel(row.GetString(1), row.GetString(2)))
            {
                messages.Add(QueuedMessage.Read(row));
                bytes += messages[^1].Size;
            }
        }
        return new Page(messages, after, ReachedEnd: true);
    }

    /// <summary>When the first pending message was enqueued, in Unix milliseconds.</summary>
    public long? FirstEnqueuedAt() => database.Scalar("SELECT enqueued_at FROM pending ORDER BY id LIMIT 1") as long?;

    public void Acknowledge(long id)
    {
        ledger.MarkDone(id);
        ledger.Totals.Delivered++;
    }

    public void Expire(long id)
    {
        if (ledger.MarkDone(id))
            ledger.Totals.Expired++;
    }

    private EmitterException? Add(QueuedMessage message)
    {
        while (!Fits(message) && TryDelete(DeleteExpired, Now))
            ledger.Totals.Expired++;
        bool droppingCanMakeRoom = ledger.Totals.SetAsideBytes + message.Size <= options.MaxBytes;
        if (options.Overflow == OutboxOverflow.DropOldest && droppingCanMakeRoom)
        {
            while (!Fits(message) && TryDelete(DeleteOldest))
                ledger.Totals.Dropped++;
        }
        if (!Fits(message) && !CouldProveKeyAlive(message))
        {
            return new(
                EmitterErrorKind.QueueFull,
                $"Could not enqueue for '{message.Channel}': the outbox is full ({options.MaxBytes} bytes, MaxBytes), "
                + $"with {ledger.Totals.Pending} messages pending and {ledger.Totals.SetAside} set aside. "
                + "Nothing was queued.")
            { Channel = message.Channel };
        }

        database.Execute(Insert, message.ToRow());
        ledger.Totals.AddPending(1, message.Size);
        return null;
    }

    private bool Fits(QueuedMessage message) => ledger.Totals.Bytes + message.Size <= options.MaxBytes;

    // Refused messages are set aside only once a later one is accepted, so an outbox that they have filled must still
    // let one in.
    private bool CouldProveKeyAlive(QueuedMessage message) => message.KeyIsRefused
        && ledger.Totals.Bytes - options.MaxBytes < MaxBytesOverBound
        && database.Scalar(FindChannel, message.KeyName, message.Channel) is null;

    private bool TryDelete(string sql, params ReadOnlySpan<object?> values)
    {
        if (database.Scalar(sql, values) is not long size)
            return false;
        ledger.Totals.AddPending(-1, -size);
        return true;
    }
}
