using System.Buffers.Binary;
using System.Numerics;
using System.Text;
using Microsoft.Data.Sqlite;

namespace Emitter.Outbox.Storage;

/// <summary>One row of the file. Times are Unix milliseconds.</summary>
internal sealed record QueuedMessage(
    string KeyName, string Channel, long EnqueuedAt, long? ExpiresAt, bool Retain, bool Echo, byte[] Payload)
{
    /// <summary>
    /// What both tables hold after the id, in the order of <see cref="ToRow"/> and <see cref="Read"/>.
    /// </summary>
    public const string Columns = "key_name, channel, enqueued_at, expires_at, retain, echo, size, checksum, payload";

    private const int RowOverhead = 64;

    /// <summary>Its place in the queue; 0 until it is stored.</summary>
    public long Id { get; private init; }

    /// <summary>Whether the broker was refusing its key when it was enqueued. Not stored.</summary>
    public bool KeyIsRefused { get; init; }

    public bool IsDamaged { get; private init; }

    /// <summary>What it counts towards the bound.</summary>
    public int Size => RowOverhead + KeyName.Length + Channel.Length + Payload.Length;

    /// <summary>Reads a row that starts with the id and <see cref="Columns"/>.</summary>
    public static QueuedMessage Read(SqliteDataReader row)
    {
        var message = new QueuedMessage(
            row.GetString(1),
            row.GetString(2),
            row.GetInt64(3),
            row.IsDBNull(4) ? null : row.GetInt64(4),
            row.GetBoolean(5),
            row.GetBoolean(6),
            (byte[])row.GetValue(9));
        return message with { Id = row.GetInt64(0), IsDamaged = message.Checksum() != row.GetInt64(8) };
    }

    public object?[] ToRow() => [KeyName, Channel, EnqueuedAt, ExpiresAt, Retain, Echo, Size, Checksum(), Payload];

    /// <summary>Whole seconds, rounded up, and never more than it was given, even if the clock was set back.</summary>
    public TimeSpan? TtlLeft(long now) =>
        ExpiresAt is { } end ? TimeSpan.FromSeconds(Math.Ceiling((end - Math.Max(now, EnqueuedAt)) / 1000.0)) : null;

    private static uint Crc32C(uint crc, ReadOnlySpan<byte> bytes)
    {
        for (; bytes.Length >= sizeof(ulong); bytes = bytes[sizeof(ulong)..])
            crc = BitOperations.Crc32C(crc, BinaryPrimitives.ReadUInt64LittleEndian(bytes));
        foreach (byte value in bytes)
            crc = BitOperations.Crc32C(crc, value);
        return crc;
    }

    // SQLite checks its own structure, but not what the rows hold.
    private long Checksum()
    {
        string header = FormattableString.Invariant(
            $"{KeyName} {Channel} {EnqueuedAt} {ExpiresAt} {(Retain ? 1 : 0)} {(Echo ? 1 : 0)} ");
        return ~Crc32C(Crc32C(uint.MaxValue, Encoding.UTF8.GetBytes(header)), Payload);
    }
}
