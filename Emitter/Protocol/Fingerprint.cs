using System.Buffers.Binary;
using System.Runtime.InteropServices;
using System.Text;

namespace Emitter.Protocol;

/// <summary>
/// Recognises a message by its content, because a live message has no id to compare with a stored one's.
/// A fast 64-bit hash, not a cryptographic one; the low bits depend on the channel alone.
/// </summary>
internal static class Fingerprint
{
    private const ulong ChannelBits = 0xFFFF;
    private const ulong Spread = 0x9E3779B97F4A7C15;

    private static readonly ulong Seed = (ulong)Random.Shared.NextInt64() | 1;

    public static ulong Of(Message message)
    {
        ulong channelHash = Hash(message.Channel, 0);
        return (Hash(message.Payload.Span, channelHash) & ~ChannelBits) | ChannelOf(channelHash);
    }

    public static ulong ChannelOf(ulong fingerprint) => fingerprint & ChannelBits;

    public static ulong OfChannel(string channel) => OfChannel(Encoding.UTF8.GetBytes(channel));

    public static ulong OfChannel(ReadOnlySpan<byte> channel) => Hash(channel, 0);

    public static bool SameChannel(ulong left, ulong right) => ((left ^ right) & ChannelBits) == 0;

    public static ulong Hash(ReadOnlySpan<char> text, ulong start) => Hash(MemoryMarshal.AsBytes(text), start);

    private static ulong Hash(ReadOnlySpan<byte> bytes, ulong start)
    {
        ulong hash = Mix(start ^ Seed, (ulong)bytes.Length ^ Spread);
        for (; bytes.Length >= 16; bytes = bytes[16..])
            hash = Mix(BinaryPrimitives.ReadUInt64LittleEndian(bytes) ^ Seed, BinaryPrimitives.ReadUInt64LittleEndian(bytes[8..]) ^ hash);

        // Two reads, which may overlap, cover what is left.
        (ulong first, ulong last) = bytes.Length switch
        {
            >= 8 => (BinaryPrimitives.ReadUInt64LittleEndian(bytes), BinaryPrimitives.ReadUInt64LittleEndian(bytes[^8..])),
            >= 4 => (BinaryPrimitives.ReadUInt32LittleEndian(bytes), BinaryPrimitives.ReadUInt32LittleEndian(bytes[^4..])),
            > 0 => (bytes[0], ((ulong)bytes[bytes.Length / 2] << 8) | bytes[^1]),
            _ => (0UL, 0UL),
        };
        return Mix(Mix(first ^ Seed, last ^ hash), Spread);
    }

    private static ulong Mix(ulong left, ulong right) => Math.BigMul(left, right, out ulong low) ^ low;
}
