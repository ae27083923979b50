using System.Numerics;
using Emitter.Testing.Channels;

namespace Emitter.Testing.Keys;

/// <summary>The channels that a key opens, in eight bytes.</summary>
/// <param name="Shape">
/// Bits 0 to 22 mark the <c>+</c> levels, bit 23 a final <c>#</c>; the top byte is the depth.
/// </param>
/// <param name="Hash">A hash of the names of the other levels, in order.</param>
internal readonly record struct KeyTarget(uint Shape, uint Hash)
{
    private const int MaxDepth = 23;
    private const uint AndBelow = 1u << MaxDepth;

    /// <summary>A last <c>+</c> spoils a key, unless the whole target is made of <c>+</c>.</summary>
    public bool OpensNothing
    {
        get
        {
            bool endsInWildcard = Depth > 0 && IsWildcard(Shape, Depth - 1);
            bool onlyWildcards = BitOperations.PopCount(Shape & (AndBelow - 1)) == Depth && !OpensBelow;
            return endsInWildcard && !onlyWildcards;
        }
    }

    private int Depth => (int)(Shape >> 24);

    private bool OpensBelow => (Shape & AndBelow) != 0;

    public static KeyTarget? Parse(string text)
    {
        if (!text.EndsWith('/'))
            return null;
        bool andBelow = text == "#/" || text.EndsWith("/#/", StringComparison.Ordinal);
        ReadOnlySpan<char> rest = andBelow ? text.AsSpan(..^2) : text;
        int depth = rest.Count('/');
        if (depth > MaxDepth)
            return null;

        uint shape = ((uint)depth << 24) | (andBelow ? AndBelow : 0);
        for (int i = 0; i < depth; i++)
        {
            if (ChannelPath.TakeLevel(ref rest) is "+")
                shape |= 1u << i;
        }

        return new KeyTarget(shape, HashNames(text, shape));
    }

    public bool Opens(ChannelPath channel)
    {
        bool depthFits = OpensBelow ? channel.Levels.Length >= Depth : channel.Levels.Length == Depth;
        return !OpensNothing && depthFits && HashNames(channel.Text, Shape) == Hash;
    }

    private static bool IsWildcard(uint shape, int level) => (shape & (1u << level)) != 0;

    private static uint HashNames(ReadOnlySpan<char> rest, uint shape)
    {
        uint hash = shape;
        for (int i = 0; i < shape >> 24; i++)
        {
            ReadOnlySpan<char> level = ChannelPath.TakeLevel(ref rest);
            if (!IsWildcard(shape, i))
                hash = Murmur3.Hash(level, hash);
        }

        return hash;
    }
}
