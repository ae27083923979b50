using System.Buffers.Binary;
using Emitter.Protocol;

namespace Emitter.History;

/// <summary>A stored message's id: a channel prefix, then seconds and a sequence that both count down, then the node and levels.</summary>
internal sealed class StoredId
{
    private const int PrefixLength = 4;
    private const int MinLength = 12;

    private readonly byte[] _bytes;

    private StoredId(string text, byte[] bytes) => (Text, _bytes) = (text, bytes);

    public string Text { get; }

    public DateTimeOffset Time => Topic.Epoch.AddSeconds(uint.MaxValue - BinaryPrimitives.ReadUInt32BigEndian(_bytes.AsSpan(PrefixLength)));

    public static StoredId? Parse(string? text)
    {
        if (text is null)
            return null;
        byte[] bytes = new byte[text.Length / 4 * 3];
        return Convert.TryFromBase64String(text, bytes, out int length) && length >= MinLength
            ? new StoredId(text, length == bytes.Length ? bytes : bytes[..length])
            : null;
    }

    public static int NewestFirst(StoredId left, StoredId right) =>
        left._bytes.AsSpan(PrefixLength).SequenceCompareTo(right._bytes.AsSpan(PrefixLength));

    public bool IsNewerThan(StoredId other) => NewestFirst(this, other) < 0;
}
