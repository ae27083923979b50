namespace Emitter.Outbox.Storage;

/// <summary>
/// The schema and its version. Nothing is written to a file until it is known to be a sound outbox, or empty.
/// </summary>
internal static class FileFormat
{
    private const int Version = 1;

    // "EmOb"
    private const int ApplicationId = 0x456D4F62;
    private const int SmallestDatabase = 512;

    // A file is checked against the exact text of the schema, so not even white space may change.
    private const string MessageColumns =
        "key_name TEXT NOT NULL, channel TEXT NOT NULL, enqueued_at INTEGER NOT NULL, expires_at INTEGER,\n"
        + "retain INTEGER NOT NULL, echo INTEGER NOT NULL, size INTEGER NOT NULL, checksum INTEGER NOT NULL, "
        + "payload BLOB NOT NULL";

    private static readonly string[] Schema =
    [
        $"CREATE TABLE pending (id INTEGER PRIMARY KEY AUTOINCREMENT, {MessageColumns}) STRICT",
        "CREATE INDEX pending_by_expiry ON pending (expires_at) WHERE expires_at IS NOT NULL",
        "CREATE TABLE set_aside (id INTEGER PRIMARY KEY, reason INTEGER NOT NULL, detail TEXT NOT NULL, "
            + $"{MessageColumns}) STRICT",
        $"PRAGMA application_id = {ApplicationId}",
        $"PRAGMA user_version = {Version}",
    ];

    /// <summary>Checks the file or creates the schema in it, and holds it against every other connection.</summary>
    public static void Adopt(Database database)
    {
        // SQLite would take a file of one byte for an empty one, and would roll back another program's journal. An
        // outbox never has a journal.
        if (LengthOf(database.Path) is > 0 and < SmallestDatabase)
            throw StorageErrors.Of(database.Path, StorageErrors.Corrupt);
        if (LengthOf(database.Path + "-journal") > 0)
            throw StorageErrors.Of(database.Path, StorageErrors.Foreign);

        // SQLite would start afresh and overwrite the log.
        if (LengthOf(database.Path) == 0 && LengthOf(database.Path + "-wal") > 0)
        {
            throw StorageErrors.Of(
                database.Path,
                "is missing or empty, but its -wal file is not. Put it back, or delete that file to start anew.");
        }

        database.WriteOnClose(allowed: false);
        database.Execute("PRAGMA locking_mode = EXCLUSIVE");
        bool isEmpty = Inspect(database);

        // FULL syncs the log at each commit, so that it survives a power cut; macOS needs fullfsync for that too.
        database.Execute("PRAGMA synchronous = FULL; PRAGMA fullfsync = ON");
        database.Execute("PRAGMA journal_size_limit = 4194304; PRAGMA temp_store = MEMORY");
        if (isEmpty)
            database.Execute("PRAGMA journal_mode = MEMORY; PRAGMA auto_vacuum = INCREMENTAL");
        if (database.Scalar("PRAGMA journal_mode = WAL") is not "wal")
            throw StorageErrors.Of(database.Path, "cannot have a write-ahead log. Put it on a local disk.");
        if (isEmpty)
            database.Transact(() => Array.ForEach(Schema, statement => database.Execute(statement)));
        database.WriteOnClose(allowed: true);
    }

    private static long LengthOf(string path) => new FileInfo(path) is { Exists: true } file ? file.Length : 0;

    /// <summary>Returns whether the database is empty, and throws unless it is that or a sound outbox.</summary>
    private static bool Inspect(Database database)
    {
        long application = database.Number("PRAGMA application_id");
        long version = database.Number("PRAGMA user_version");
        if (application == 0 && version == 0 && database.Number("SELECT count(*) FROM sqlite_schema") == 0)
            return true;
        if (application != ApplicationId)
            throw StorageErrors.Of(database.Path, StorageErrors.Foreign);
        if (version > Version)
        {
            throw StorageErrors.Of(
                database.Path,
                $"has format version {version}, and this library reads version {Version}. "
                + "It was left as it is; use a newer library.");
        }

        bool isSound = version == Version
            && database.Scalar("PRAGMA quick_check(1)") is "ok"
            && Schema.Where(statement => statement.StartsWith("CREATE", StringComparison.Ordinal))
                .All(sql => database.Number("SELECT count(*) FROM sqlite_schema WHERE sql = ?1", sql) == 1);
        if (!isSound)
            throw StorageErrors.Of(database.Path, StorageErrors.Corrupt);
        return false;
    }
}
