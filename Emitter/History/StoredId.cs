using System.Buffers.Binary;

namespace Emitter.History;

/// <summary>
/// A stored message's id: four bytes for its first level, then a second and a counter that both count down, then its
/// origin and its levels. A node keeps its store in the order of these bytes, which is newest first.
/// </summary>
internal sealed class StoredId : IEquatable<StoredId>
{
    private const int SecondAt = 4;
    private const int CounterAt = 8;
    private const int OriginAt = 12;
    private const int LevelsAt = 16;

    private readonly uint _firstLevel;

    private StoredId(string text, ReadOnlySpan<byte> bytes)
    {
        Text = text;
        _firstLevel = BinaryPrimitives.ReadUInt32BigEndian(bytes);
        Second = PageRequest.FirstSecond + ~BinaryPrimitives.ReadUInt32BigEndian(bytes[SecondAt..]);
        Counter = ~BinaryPrimitives.ReadUInt32BigEndian(bytes[CounterAt..]);
        Origin = bytes.Length < LevelsAt ? 0 : BinaryPrimitives.ReadUInt32BigEndian(bytes[OriginAt..]);
    }

    public string Text { get; }

    /// <summary>Unix time, by the clock of the node that stored it.</summary>
    public long Second { get; }

    /// <summary>Rises with each message that its origin takes, on any channel, stored or not.</summary>
    public uint Counter { get; }

    /// <summary>
    /// The broker process that stored it. Each node has its own, and takes a new one when it restarts.
    /// </summary>
    public uint Origin { get; }

    public DateTimeOffset Time => DateTimeOffset.FromUnixTimeSeconds(Second);

    public static StoredId? Parse(string? text)
    {
        if (text is null)
            return null;
        int maxLength = text.Length / 4 * 3;
        Span<byte> bytes = maxLength <= 256 ? stackalloc byte[maxLength] : new byte[maxLength];
        bool isValid = Convert.TryFromBase64String(text, bytes, out int length) && length >= OriginAt;
        return isValid ? new StoredId(text, bytes[..length]) : null;
    }

    /// <summary>Compares as a node's store does. Only within one origin is that the order of publishing.</summary>
    public static int InStoreOrder(StoredId left, StoredId right) =>
        (right.Second, right.Counter, left.Origin).CompareTo((left.Second, left.Counter, right.Origin));

    public bool IsNewerThan(StoredId other) => InStoreOrder(this, other) < 0;

    /// <summary>A made-up id under the same first level, which sorts just in front of any with that counter.</summary>
    public StoredId CursorAt(long second, uint counter)
    {
        Span<byte> bytes = stackalloc byte[OriginAt];
        BinaryPrimitives.WriteUInt32BigEndian(bytes, _firstLevel);
        BinaryPrimitives.WriteUInt32BigEndian(bytes[SecondAt..], ~(uint)(second - PageRequest.FirstSecond));
        BinaryPrimitives.WriteUInt32BigEndian(bytes[CounterAt..], ~counter);
        return new StoredId(Convert.ToBase64String(bytes), bytes);
    }

    public bool Equals(StoredId? other) => other is not null && InStoreOrder(this, other) == 0;

    public override bool Equals(object? obj) => Equals(obj as StoredId);

    public override int GetHashCode() => HashCode.Combine(Second, Counter, Origin);
}
