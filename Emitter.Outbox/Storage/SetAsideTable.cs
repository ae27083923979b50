using Microsoft.Data.Sqlite;

namespace Emitter.Outbox.Storage;

/// <summary>The messages that wait for the application, and their ways in and out.</summary>
internal sealed class SetAsideTable(Database database, Ledger ledger)
{
    private const string Columns = QueuedMessage.Columns;
    private const string MoveIn = $"INSERT INTO set_aside (id, reason, detail, {Columns}) SELECT id, ?2, ?3, "
        + $"{Columns} FROM pending WHERE id = ?1";
    private const string CopyToBack = $"INSERT INTO pending ({Columns}) SELECT {Columns} FROM set_aside WHERE id = ?1";
    private const string CopyToOldPlace =
        $"INSERT INTO pending (id, {Columns}) SELECT id, {Columns} FROM set_aside WHERE id = ?1";
    private const string InRange = "SELECT id, size FROM set_aside WHERE id BETWEEN ?1 AND ?2 ORDER BY id";
    private const string OfUnknownKey =
        "SELECT id, size FROM set_aside WHERE id >= ?1 AND reason = ?2 AND key_name = ?3 ORDER BY id";

    // Bounds a listing's memory and a commit's share of the log.
    private const int BytesPerStep = 1024 * 1024;

    public void Add(List<Rejection> rejections) => ledger.Commit(() =>
    {
        foreach (Rejection rejection in rejections)
        {
            database.Execute(MoveIn, rejection.Message.Id, (long)rejection.Reason, rejection.Detail);
            if (database.Scalar("DELETE FROM pending WHERE id = ?1 RETURNING size", rejection.Message.Id) is long size)
            {
                ledger.Totals.AddPending(-1, -size);
                ledger.Totals.AddSetAside(1, size);
            }
        }
    });

    public long LastId() => database.Number("SELECT max(id) FROM set_aside");

    public List<SetAsideMessage> List(long after, long last)
    {
        List<SetAsideMessage> page = [];
        using SqliteDataReader row = database.Query(
            $"SELECT id, {Columns}, reason, detail FROM set_aside WHERE id > ?1 AND id <= ?2 ORDER BY id", after, last);
        for (long bytes = 0; bytes < BytesPerStep && row.Read();)
        {
            QueuedMessage message = QueuedMessage.Read(row);
            page.Add(new SetAsideMessage(message, (SetAsideReason)row.GetInt32(10), row.GetString(11)));
            bytes += message.Size;
        }
        return page;
    }

    public long Retry(long first, long last) => Remove(CopyToBack, first, from => database.Query(InRange, from, last));

    public long Discard(long first, long last) =>
        Remove(copy: null, first, from => database.Query(InRange, from, last));

    /// <summary>
    /// Puts back what was set aside only for want of this key. It must run before the drain starts, which never looks
    /// back.
    /// </summary>
    public void Restore(string keyName) =>
        Remove(CopyToOldPlace, 0, from => database.Query(OfUnknownKey, from, (long)SetAsideReason.UnknownKey, keyName));

    private static List<(long Id, long Size)> NextStep(SqliteDataReader row)
    {
        List<(long Id, long Size)> step = [];
        using (row)
        {
            for (long bytes = 0; bytes < BytesPerStep && row.Read(); bytes += step[^1].Size)
                step.Add((row.GetInt64(0), row.GetInt64(1)));
        }
        return step;
    }

    private long Remove(string? copy, long from, Func<long, SqliteDataReader> select)
    {
        long removed = 0;
        while (true)
        {
            List<(long Id, long Size)> step = NextStep(select(from));
            if (step.Count == 0)
                return removed;
            ledger.Commit(() => step.ForEach(row => Remove(copy, row.Id, row.Size)));
            removed += step.Count;
            from = step[^1].Id + 1;
        }
    }

    private void Remove(string? copy, long id, long size)
    {
        if (copy is not null)
        {
            database.Execute(copy, id);
            ledger.Totals.AddPending(1, size);
        }
        database.Execute("DELETE FROM set_aside WHERE id = ?1", id);
        ledger.Totals.AddSetAside(-1, -size);
    }
}
