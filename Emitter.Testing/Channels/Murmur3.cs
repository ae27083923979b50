using System.Numerics;

namespace Emitter.Testing.Channels;

/// <summary>MurmurHash3, x86 32-bit, over ASCII text.</summary>
internal static class Murmur3
{
    private const uint LevelSeed = 37;

    public static uint Hash(ReadOnlySpan<char> text, uint seed = LevelSeed)
    {
        uint hash = seed;
        ReadOnlySpan<char> rest = text;
        for (; rest.Length >= 4; rest = rest[4..])
            hash = (BitOperations.RotateLeft(hash ^ Scramble(rest[..4]), 13) * 5) + 0xE6546B64;
        hash ^= Scramble(rest) ^ (uint)text.Length;
        hash = (hash ^ (hash >> 16)) * 0x85EBCA6B;
        hash = (hash ^ (hash >> 13)) * 0xC2B2AE35;
        return hash ^ (hash >> 16);
    }

    private static uint Scramble(ReadOnlySpan<char> block)
    {
        uint word = 0;
        for (int i = 0; i < block.Length; i++)
            word ^= (uint)block[i] << (8 * i);
        return BitOperations.RotateLeft(word * 0xCC9E2D51, 15) * 0x1B873593;
    }
}
