using System.Buffers;
using System.Text;

namespace Emitter.Protocol;

/// <summary>Checks channel names and brings them to the broker's form: no leading slash, one final slash.</summary>
internal static class ChannelName
{
    public const string Reserved = "emitter/";

    private const int MaxLength = 16 * 1024;
    private const int MaxTargetLevels = 23;
    private const string LevelAlphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-.:$_[\\]^`";

    private static readonly SearchValues<char> LevelCharacters = SearchValues.Create(LevelAlphabet);
    private static readonly SearchValues<char> PathCharacters = SearchValues.Create(LevelAlphabet + "/");

    /// <summary>A channel that messages can be published to.</summary>
    public static string Concrete(string channel, string parameter = "channel")
    {
        string name = Pattern(channel, parameter);
        int at = channel.AsSpan().IndexOfAny('+', '#');
        if (at < 0)
            return name;
        throw Bad(
            channel, parameter,
            $"has the wildcard '{channel[at]}' at position {at + 1}, but this call needs one concrete channel");
    }

    /// <summary>Throws as <see cref="Concrete"/> does, but is quick enough for every publish.</summary>
    public static void CheckConcrete(string channel)
    {
        ReadOnlySpan<char> levels = Levels(channel);
        bool isPlain = levels is [not '/', .., not '/'] or [not '/']
            && channel.Length <= MaxLength
            && !levels.ContainsAnyExcept(PathCharacters)
            && !levels.Contains("//", StringComparison.Ordinal)
            && !levels.StartsWith(Reserved, StringComparison.Ordinal)
            && levels is not "emitter";
        if (!isPlain)
            Concrete(channel);
    }

    /// <summary>A channel without its leading and final slash.</summary>
    public static ReadOnlySpan<char> Levels(ReadOnlySpan<char> channel)
    {
        if (channel is ['/', ..])
            channel = channel[1..];
        return channel is [.., '/'] ? channel[..^1] : channel;
    }

    /// <summary>A channel to listen on, as the given matcher spells it.</summary>
    public static string Filter(string channel, Matcher matcher)
    {
        string name = Pattern(channel, nameof(channel));
        return matcher == Matcher.Emitter ? WithoutHash(name) : name;
    }

    /// <summary>For the default matcher and the store, where a channel covers all below it without <c>#</c>.</summary>
    public static string WithoutHash(string name)
    {
        if (name == "#/")
            return "+/";
        return name.EndsWith("#/", StringComparison.Ordinal) ? name[..^2] : name;
    }

    /// <summary>What a key is to open.</summary>
    public static string Target(string target, string parameter)
    {
        string name = Pattern(target, parameter);
        bool coversAllBelow = name.EndsWith("#/", StringComparison.Ordinal);
        string levels = coversAllBelow ? name[..^2] : name;
        string named = levels.TrimEnd('+', '/');

        // A target made only of '+' is the exception: it opens every channel of that depth.
        if (levels.EndsWith("+/", StringComparison.Ordinal) && (named.Length > 0 || coversAllBelow))
        {
            string advice = named.Length > 0
                ? $"Use '{named}/#/', or end with a named level"
                : $"'{levels}' opens every channel of exactly that depth. Use '#/' only to open everything";
            throw Bad(
                target, parameter,
                $"has no named level after its last '+', and the broker would make a key that opens nothing. {advice}");
        }
        int depth = levels.AsSpan().Count('/');
        return depth <= MaxTargetLevels
            ? name
            : throw Bad(target, parameter, $"has {depth} levels, and a key's target may have {MaxTargetLevels}");
    }

    /// <summary>One level on its own, such as the name of a share group.</summary>
    public static string Level(string level, string parameter)
    {
        ArgumentException.ThrowIfNullOrEmpty(level, parameter);
        int bad = level.AsSpan().IndexOfAnyExcept(LevelCharacters);
        return bad < 0 ? level : throw BadCharacter(level, parameter, bad);
    }

    public static bool IsLevel(ReadOnlySpan<char> text) => !text.IsEmpty && !text.ContainsAnyExcept(LevelCharacters);

    private static string Pattern(string channel, string parameter)
    {
        ArgumentNullException.ThrowIfNull(channel, parameter);
        if (channel.Length > MaxLength)
        {
            throw new ArgumentException(
                $"The {parameter} has {channel.Length} characters; the limit is {MaxLength}.", parameter);
        }
        int start = channel.StartsWith('/') ? 1 : 0;
        if (channel.Length == start)
            throw new ArgumentException($"The {parameter} is empty.", parameter);
        int end = channel.EndsWith('/') ? channel.Length - 1 : channel.Length;
        for (int at = start; at <= end;)
        {
            int slash = channel.IndexOf('/', at, end - at);
            int levelEnd = slash < 0 ? end : slash;
            CheckLevel(channel, parameter, at, levelEnd, isLast: slash < 0);
            at = levelEnd + 1;
        }

        bool isInForm = start == 0 && end < channel.Length;
        string name = isInForm ? channel : string.Concat(channel.AsSpan(start, end - start), "/");
        if (!name.StartsWith(Reserved, StringComparison.Ordinal))
            return name;
        throw Bad(
            channel, parameter,
            "begins with the level 'emitter', which is reserved: its messages look like the broker's replies");
    }

    private static void CheckLevel(string channel, string parameter, int start, int end, bool isLast)
    {
        ReadOnlySpan<char> level = channel.AsSpan(start, end - start);
        if (level.IsEmpty)
            throw Bad(channel, parameter, $"has an empty level at position {start + 1}");
        if (level is "#" && !isLast)
        {
            throw Bad(
                channel, parameter,
                $"has '#' at position {start + 1}, but '#' can only be the last level; '+' stands for one level");
        }
        int bad = level.IndexOfAnyExcept(LevelCharacters);
        if (bad >= 0 && level is not ("+" or "#"))
            throw BadCharacter(channel, parameter, start + bad);
    }

    private static ArgumentException BadCharacter(string text, string parameter, int index)
    {
        Rune.DecodeFromUtf16(text.AsSpan(index), out Rune rune, out _);
        string advice = rune.Value switch
        {
            '+' or '#' => "A wildcard must be a whole level",
            '*' => "The broker matches nothing with '*'; '+' stands for one level",
            '?' => "Options such as ttl and last go in the call's options",
            _ => "A level holds ASCII letters, digits and - . : $ _ [ \\ ] ^ `",
        };
        string character = $"'{Printable(rune.ToString())}' (U+{rune.Value:X4})";
        return Bad(text, parameter, $"has the character {character} at position {index + 1}. {advice}");
    }

    private static ArgumentException Bad(string text, string parameter, string fault) =>
        new(KeyText.Scrub($"The {parameter} '{Printable(text)}' {fault}."), parameter);

    private static string Printable(string text) => string.Concat(text.Select(c => char.IsControl(c) ? '?' : c));
}
