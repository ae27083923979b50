namespace Emitter.Outbox.Storage;

/// <summary>Running totals, so that no count needs a scan.</summary>
internal struct Totals
{
    public long Pending;
    public long PendingBytes;
    public long SetAside;
    public long SetAsideBytes;
    public long Delivered;
    public long Dropped;
    public long Expired;

    public readonly long Bytes => PendingBytes + SetAsideBytes;

    public void AddPending(long count, long bytes) => (Pending, PendingBytes) = (Pending + count, PendingBytes + bytes);

    public void AddSetAside(long count, long bytes) => (SetAside, SetAsideBytes) = (SetAside + count, SetAsideBytes + bytes);
}

/// <summary>
/// Keeps the totals in step with the file. Deleting takes room too, so a message that is done with is struck off in memory first:
/// on a full disk the drain goes on, repeats nothing, and the file catches up later.
/// </summary>
internal sealed class Ledger
{
    private const int MaxStruckOff = 1_000_000;
    private const int DeletesPerCommit = 16 * 1024;

    // A mebibyte, which a queue that keeps emptying would only take again.
    private const int SparePages = 256;

    private readonly Database _database;
    private readonly HashSet<long> _struckOff = [];
    private Totals _totals;

    public Ledger(Database database)
    {
        _database = database;
        _totals.AddPending(database.Number("SELECT count(*) FROM pending"), database.Number("SELECT sum(size) FROM pending"));
        _totals.AddSetAside(database.Number("SELECT count(*) FROM set_aside"), database.Number("SELECT sum(size) FROM set_aside"));
    }

    public ref Totals Totals => ref _totals;

    /// <summary>Whether the file still has rows that were struck off.</summary>
    public bool IsAhead => _struckOff.Count > 0;

    public bool IsTooFarAhead => _struckOff.Count >= MaxStruckOff;

    public bool IsStruckOff(long id) => _struckOff.Contains(id);

    /// <summary>False if the message has gone already, as when it was dropped while on its way.</summary>
    public bool StrikeOff(long id)
    {
        if (_database.Scalar("SELECT size FROM pending WHERE id = ?1", id) is not long size || !_struckOff.Add(id))
            return false;
        _totals.AddPending(-1, -size);
        return true;
    }

    /// <summary>Deletes what was struck off.</summary>
    public void CatchUp()
    {
        while (IsAhead)
        {
            long[] ids = [.. _struckOff.Take(DeletesPerCommit)];
            _database.Transact(() => Array.ForEach(ids, id => _database.Execute("DELETE FROM pending WHERE id = ?1", id)));
            _struckOff.ExceptWith(ids);
        }
    }

    /// <summary>Gives the room that a backlog took back to the disk, once it has gone.</summary>
    public void Shrink()
    {
        if (_totals.Pending == 0 && _database.Number("PRAGMA freelist_count") > SparePages)
        {
            _database.RunToEnd("PRAGMA incremental_vacuum");
            _database.RunToEnd("PRAGMA wal_checkpoint(TRUNCATE)");
        }
    }

    /// <summary>Changes the file and the totals together, or neither. The work may be run twice, and sees no struck-off rows.</summary>
    public void Commit(Action work)
    {
        CatchUp();
        Totals before = _totals;
        try
        {
            _database.Transact(() =>
            {
                _totals = before;
                work();
            });
        }
        catch
        {
            _totals = before;
            throw;
        }
    }
}
