using System.Numerics;

namespace Emitter.Protocol;

/// <summary>
/// How the broker tells one connection's subscriptions apart: the XOR of their levels' MurmurHash3 (x86, 32 bits,
/// seed 37). System.IO.Hashing does not have that hash.
/// </summary>
internal static class SubscriptionHash
{
    public static uint Of(ReadOnlySpan<char> path)
    {
        uint hash = 0;
        for (int slash = path.IndexOf('/'); slash >= 0; slash = path.IndexOf('/'))
        {
            hash ^= OfLevel(path[..slash]);
            path = path[(slash + 1)..];
        }
        return hash;
    }

    // Levels are ASCII, so each character is one byte.
    private static uint OfLevel(ReadOnlySpan<char> level)
    {
        uint hash = 37;
        uint word = 0;
        for (int i = 0; i < level.Length; i++)
        {
            word |= (uint)level[i] << (i % 4 * 8);
            if (i % 4 == 3)
            {
                hash = (BitOperations.RotateLeft(hash ^ Scramble(word), 13) * 5) + 0xE6546B64;
                word = 0;
            }
        }
        hash ^= Scramble(word) ^ (uint)level.Length;
        hash = (hash ^ (hash >> 16)) * 0x85EBCA6B;
        hash = (hash ^ (hash >> 13)) * 0xC2B2AE35;
        return hash ^ (hash >> 16);
    }

    private static uint Scramble(uint word) => BitOperations.RotateLeft(word * 0xCC9E2D51, 15) * 0x1B873593;
}
