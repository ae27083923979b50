using System.Buffers.Binary;
using System.Security.Cryptography;
using System.Text;
using Emitter.Testing.Channels;

namespace Emitter.Testing.Storage;

/// <summary>
/// Ids as the real broker lays them out, four bytes each: account XOR first level, seconds since 2018 counting down, a
/// counter counting down, node, account, then every level. A position is the seconds and the counter, counting up.
/// </summary>
internal sealed class MessageIds(string masterKey)
{
    private const long Epoch = 1_514_764_800;
    private const int FixedLength = 20;

    private readonly uint _node = (uint)Random.Shared.Next();

    // From the master key, so that ids from before and after a restart still compare by time.
    private readonly uint _account = BinaryPrimitives.ReadUInt32BigEndian(SHA256.HashData(Encoding.ASCII.GetBytes(masterKey)));

    public static int LengthFor(ChannelPath channel) => FixedLength + (4 * channel.Levels.Length);

    // Signed, since a fake clock often starts before 2018.
    public static long Position(long unixSecond, uint counter) => (Math.Clamp(unixSecond - Epoch, int.MinValue, int.MaxValue) << 32) | counter;

    public static long? PositionOf(ReadOnlySpan<byte> id) => id.Length < FixedLength ? null : ~BinaryPrimitives.ReadInt64BigEndian(id[4..]);

    public byte[] For(StoredEntry entry)
    {
        uint[] levels = entry.Channel.Levels;
        byte[] id = new byte[LengthFor(entry.Channel)];
        BinaryPrimitives.WriteUInt32LittleEndian(id, _account ^ levels[0]);
        BinaryPrimitives.WriteInt64BigEndian(id.AsSpan(4), ~entry.Position);
        BinaryPrimitives.WriteUInt32LittleEndian(id.AsSpan(12), _node);
        BinaryPrimitives.WriteUInt32LittleEndian(id.AsSpan(16), _account);
        for (int i = 0; i < levels.Length; i++)
            BinaryPrimitives.WriteUInt32LittleEndian(id.AsSpan(FixedLength + (4 * i)), levels[i]);
        return id;
    }
}
