namespace Emitter.Outbox.Storage;

/// <summary>
/// Keeps the totals in step with the file. Deleting takes room too, so a message that is done with is marked done in
/// memory first: on a full disk the drain goes on, repeats nothing, and the file catches up later.
/// </summary>
internal sealed class Ledger
{
    private const int MaxDone = 1_000_000;
    private const int DeletesPerCommit = 16 * 1024;

    // A mebibyte, which a queue that keeps emptying would only take again.
    private const int SparePages = 256;

    private readonly Database _database;
    private readonly HashSet<long> _done = [];
    private Totals _totals;

    public Ledger(Database database)
    {
        _database = database;
        _totals.AddPending(
            database.Number("SELECT count(*) FROM pending"), database.Number("SELECT sum(size) FROM pending"));
        _totals.AddSetAside(
            database.Number("SELECT count(*) FROM set_aside"), database.Number("SELECT sum(size) FROM set_aside"));
    }

    public ref Totals Totals => ref _totals;

    /// <summary>Whether the file still has rows that were marked done.</summary>
    public bool IsAhead => _done.Count > 0;

    public bool IsTooFarAhead => _done.Count >= MaxDone;

    public bool IsDone(long id) => _done.Contains(id);

    /// <summary>False if the message has gone already, as when it was dropped while on its way.</summary>
    public bool MarkDone(long id)
    {
        if (_database.Scalar("SELECT size FROM pending WHERE id = ?1", id) is not long size || !_done.Add(id))
            return false;
        _totals.AddPending(-1, -size);
        return true;
    }

    /// <summary>Deletes what was marked done.</summary>
    public void CatchUp()
    {
        while (IsAhead)
        {
            long[] ids = [.. _done.Take(DeletesPerCommit)];
            _database.Transact(
                () => Array.ForEach(ids, id => _database.Execute("DELETE FROM pending WHERE id = ?1", id)));
            _done.ExceptWith(ids);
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

    /// <summary>
    /// Changes the file and the totals together, or neither. The work may be run twice, and sees no rows that are done.
    /// </summary>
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
