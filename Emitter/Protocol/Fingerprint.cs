using System.Buffers.Binary;

namespace Emitter.Protocol;

/// <summary>
/// Recognises a message by its content, because a live message has no id to compare with a stored one's.
/// A fast 64-bit hash, not a cryptographic one; the low bits depend on the channel alone.
/// </summary>
internal static class Fingerprint
{
    private const ulong ChannelBits = 0xFFF;

    private static readonly ulong Seed = (ulong)Random.Shared.NextInt64() | 1;

    public static ulong Of(ulong channelHash, ReadOnlySpan<byte> payload) => (Hash(payload, channelHash) & ~ChannelBits) | (channelHash & ChannelBits);

    public static ulong OfChannel(string channel) => Hash(System.Runtime.InteropServices.MemoryMarshal.AsBytes(channel.AsSpan()), 0);

    public static bool SameChannel(ulong left, ulong right) => ((left ^ right) & ChannelBits) == 0;

    public static ulong Hash(ReadOnlySpan<byte> bytes, ulong start)
    {
        ulong hash = Mix(start ^ Seed, (ulong)bytes.Length ^ 0x9E3779B97F4A7C15);
        for (; bytes.Length >= 16; bytes = bytes[16..])
            hash = Mix(BinaryPrimitives.ReadUInt64LittleEndian(bytes) ^ Seed, BinaryPrimitives.ReadUInt64LittleEndian(bytes[8..]) ^ hash);

        ulong first = 0;
        if (bytes.Length >= 8)
        {
            first = BinaryPrimitives.ReadUInt64LittleEndian(bytes);
            bytes = bytes[8..];
        }
        ulong rest = 0;
        foreach (byte value in bytes)
            rest = (rest << 8) | value;
        return Mix(first ^ Seed, rest ^ hash);
    }

    private static ulong Mix(ulong left, ulong right) => Math.BigMul(left, right, out ulong low) ^ low;
}
