using Microsoft.Data.Sqlite;
using SQLitePCL;

namespace Emitter.Outbox.Storage;

/// <summary>Words what went wrong with the file, and what to do about it.</summary>
internal static class StorageErrors
{
    public const string InUse = "is in use. Only one outbox, in one process, can have it open.";
    public const string Foreign = "is a SQLite database, but not an outbox. It was left as it is; choose another path.";
    public const string Corrupt =
        "is corrupt, or is not an outbox. It was left as it is; move it and its -wal file away to start afresh.";

    // EWOULDBLOCK on Linux and on macOS, and Windows' sharing violation.
    private static readonly int[] LockedResults = [11, 35, unchecked((int)0x80070020)];

    public static EmitterException Of(string path, string fault, Exception? cause = null) =>
        new(EmitterErrorKind.Storage, $"The outbox file '{path}' {fault}", cause);

    public static EmitterException From(string path, Exception error) =>
        error as EmitterException ?? Of(path, Describe(error), error);

    public static bool IsCorruption(Exception error) =>
        error is SqliteException { SqliteErrorCode: raw.SQLITE_CORRUPT or raw.SQLITE_NOTADB };

    // A quota or a limit on file size shows as an I/O error.
    public static bool MayBeFullDisk(Exception error) =>
        error is SqliteException { SqliteErrorCode: raw.SQLITE_FULL or raw.SQLITE_IOERR };

    private static string Describe(Exception error) => error switch
    {
        SqliteException { SqliteErrorCode: raw.SQLITE_BUSY or raw.SQLITE_LOCKED } => InUse,
        IOException when LockedResults.Contains(error.HResult) => InUse,
        _ when IsCorruption(error) => Corrupt,
        _ when MayBeFullDisk(error) => "could not be written or read: the disk is full or failing. "
            + $"What was enqueued before is kept. {error.Message}",
        DirectoryNotFoundException => "cannot be created, because its directory does not exist.",
        _ => $"could not be used. {error.Message}",
    };
}
