using System.Buffers;

namespace Emitter.Testing.Channels;

/// <summary>
/// A valid channel. The broker routes by the hashes of its levels, so two names with one hash are one channel.
/// </summary>
internal sealed class ChannelPath
{
    public static readonly uint AnyLevel = Murmur3.Hash("+");
    public static readonly uint AnyLevels = Murmur3.Hash("#");
    public static readonly uint Share = Murmur3.Hash("$share");

    private static readonly SearchValues<char> LevelCharacters =
        SearchValues.Create(@"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-.:$_[\]^`");

    private ChannelPath(string text, uint[] levels, bool hasWildcard)
    {
        Text = text;
        Levels = levels;
        HasWildcard = hasWildcard;
    }

    /// <summary>The name with its final slash.</summary>
    public string Text { get; }

    public uint[] Levels { get; }

    public bool HasWildcard { get; }

    /// <summary>What tells a connection's subscriptions apart. It ignores order, and equal levels cancel out.</summary>
    public uint Identity => Levels.Aggregate(0u, (identity, level) => identity ^ level);

    public static ChannelPath? Parse(ReadOnlySpan<char> text)
    {
        if (text is not [.., '/'])
            return null;
        uint[] levels = new uint[text.Count('/')];
        bool hasWildcard = false;
        ReadOnlySpan<char> rest = text;
        for (int i = 0; i < levels.Length; i++)
        {
            ReadOnlySpan<char> level = TakeLevel(ref rest);
            if (level is "+" or "#" or "*")
                hasWildcard = true;
            else if (level.IsEmpty || level.ContainsAnyExcept(LevelCharacters))
                return null;
            levels[i] = Murmur3.Hash(level);
        }

        return new ChannelPath(text.ToString(), levels, hasWildcard);
    }

    /// <summary>Whether the channel begins with these levels, among which <c>+</c> and <c>#</c> are any one.</summary>
    public bool StartsWith(uint[] filter)
    {
        if (Levels.Length < filter.Length)
            return false;
        for (int i = 0; i < filter.Length; i++)
        {
            if (filter[i] != Levels[i] && filter[i] != AnyLevel && filter[i] != AnyLevels)
                return false;
        }

        return true;
    }

    /// <summary>Takes the first level and its slash off <paramref name="rest"/>.</summary>
    public static ReadOnlySpan<char> TakeLevel(scoped ref ReadOnlySpan<char> rest)
    {
        ReadOnlySpan<char> level = rest[..rest.IndexOf('/')];
        rest = rest[(level.Length + 1)..];
        return level;
    }
}
