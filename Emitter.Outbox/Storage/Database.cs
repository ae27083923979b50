using Microsoft.Data.Sqlite;
using SQLitePCL;

namespace Emitter.Outbox.Storage;

/// <summary>
/// The one connection to the file, with its prepared statements, whose parameters are <c>?1</c>, <c>?2</c> and so on.
/// Not thread-safe.
/// </summary>
internal sealed class Database : IDisposable
{
    // SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE
    private const int NoCheckpointOnClose = 1006;

    private readonly Dictionary<string, SqliteCommand> _statements = [];
    private readonly SqliteConnection _connection;
    private readonly FileStream _lock;

    public Database(string path)
    {
        Path = path;

        // SQLite's own lock is lost on Unix when anything in the process, such as a backup, closes the file. This one
        // is not.
        _lock = new FileStream(path + "-lock", FileMode.OpenOrCreate, FileAccess.ReadWrite, FileShare.None);
        try
        {
            var settings = new SqliteConnectionStringBuilder { DataSource = path, Pooling = false, DefaultTimeout = 1 };
            _connection = new SqliteConnection(settings.ToString());
            _connection.Open();
        }
        catch
        {
            _lock.Dispose();
            throw;
        }
    }

    public string Path { get; }

    /// <summary>
    /// Closing folds the write-ahead log into the file, which must not happen to one that is not known to be a sound
    /// outbox.
    /// </summary>
    public void WriteOnClose(bool allowed) =>
        SqliteException.ThrowExceptionForRC(
            raw.sqlite3_db_config(_connection.Handle, NoCheckpointOnClose, allowed ? 0 : 1, out _), _connection.Handle);

    public SqliteDataReader Query(string sql, params ReadOnlySpan<object?> values) =>
        Prepare(sql, values).ExecuteReader();

    public int Execute(string sql, params ReadOnlySpan<object?> values) => Prepare(sql, values).ExecuteNonQuery();

    public object? Scalar(string sql, params ReadOnlySpan<object?> values) => Prepare(sql, values).ExecuteScalar();

    /// <summary>The first value, or 0 if there is none.</summary>
    public long Number(string sql, params ReadOnlySpan<object?> values) => Scalar(sql, values) as long? ?? 0;

    /// <summary>Runs a statement that does its work a row at a time.</summary>
    public void RunToEnd(string sql)
    {
        using SqliteDataReader rows = Query(sql);
        while (rows.Read())
            continue;
    }

    /// <summary>Commits all of the work or none of it. The work may be run twice.</summary>
    public void Transact(Action work)
    {
        try
        {
            TransactOnce(work);
        }
        catch (SqliteException error) when (StorageErrors.MayBeFullDisk(error))
        {
            // After a checkpoint the log is written from its start again, in room that it already has.
            RunToEnd("PRAGMA wal_checkpoint(RESTART)");
            TransactOnce(work);
        }
    }

    public void Dispose()
    {
        foreach (SqliteCommand statement in _statements.Values)
            statement.Dispose();
        _connection.Dispose();
        _lock.Dispose();
    }

    private void TransactOnce(Action work)
    {
        try
        {
            Execute("BEGIN IMMEDIATE");
            work();
            Execute("COMMIT");
        }
        finally
        {
            // Some failures roll back by themselves.
            if (raw.sqlite3_get_autocommit(_connection.Handle) == 0)
                Execute("ROLLBACK");
        }
    }

    private SqliteCommand Prepare(string sql, ReadOnlySpan<object?> values)
    {
        if (!_statements.TryGetValue(sql, out SqliteCommand? statement))
        {
            statement = new SqliteCommand(sql, _connection) { CommandTimeout = _connection.DefaultTimeout };
            _statements[sql] = statement;
            for (int i = 1; i <= values.Length; i++)
                statement.Parameters.Add(new SqliteParameter { ParameterName = $"?{i}" });
        }
        for (int i = 0; i < values.Length; i++)
            statement.Parameters[i].Value = values[i] ?? DBNull.Value;
        return statement;
    }
}
