using System.Buffers.Binary;
using Emitter.Testing.Channels;

namespace Emitter.Testing.Storage;

/// <summary>
/// Ids as the real broker lays them out, in fields of four bytes: contract XOR first level, seconds since 2018 counting
/// down, a number counting down, node, contract, and then every level. In byte order, the messages of one first level
/// are therefore together, newest first.
/// </summary>
internal static class MessageId
{
    private const long Epoch = 1_514_764_800;
    private const int FieldLength = 4;
    private const int FixedLength = 5 * FieldLength;

    public static byte[] Create(uint contract, ChannelPath channel, long second, uint number, uint node)
    {
        byte[] id = new byte[FixedLength + (FieldLength * channel.Levels.Length)];
        WritePlace(id, contract, channel, second);
        BinaryPrimitives.WriteUInt32BigEndian(id.AsSpan(8), ~number);
        BinaryPrimitives.WriteUInt32LittleEndian(id.AsSpan(12), node);
        BinaryPrimitives.WriteUInt32LittleEndian(id.AsSpan(16), contract);
        for (int i = 0; i < channel.Levels.Length; i++)
            BinaryPrimitives.WriteUInt32LittleEndian(id.AsSpan(FixedLength + (FieldLength * i)), channel.Levels[i]);
        return id;
    }

    /// <summary>The place just before the channel's first level, or before its messages of the given second.</summary>
    public static byte[] PlaceBefore(uint contract, ChannelPath channel, long? second)
    {
        byte[] place = new byte[2 * FieldLength];
        WritePlace(place, contract, channel, second ?? Epoch);
        return second is null ? place[..FieldLength] : place;
    }

    // Signed, since a fake clock often starts before 2018.
    public static long SecondOf(byte[] id) => Epoch + ~BinaryPrimitives.ReadInt32BigEndian(id.AsSpan(FieldLength));

    private static void WritePlace(Span<byte> id, uint contract, ChannelPath channel, long second)
    {
        BinaryPrimitives.WriteUInt32LittleEndian(id, contract ^ channel.Levels[0]);
        BinaryPrimitives.WriteInt32BigEndian(id[FieldLength..], ~(int)(second - Epoch));
    }
}
