using System.Buffers;
using System.Text.RegularExpressions;

namespace Emitter.Protocol;

/// <summary>The form of a key. No message here repeats its input: a misplaced argument may be a key.</summary>
internal static partial class KeyText
{
    public const int Length = 32;
    public const string Placeholder = "[key hidden]";

    private const string Hidden = "[hidden]";

    // Text this long, in both cases, could be most of a key whose end looks like the start of a GUID.
    private const int RiskyLength = 20;

    private static readonly SearchValues<char> Alphabet =
        SearchValues.Create("ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_");

    private static readonly char[] Padding = [' ', '\t', '\r', '\n', '\uFEFF', '\u00A0', '\u200B'];

    /// <summary>Removes what files and shells leave around a key: white space, a byte-order mark and quotes.</summary>
    public static string? Trim(string? text)
    {
        if (text is null || text.Length == Length)
            return text;
        text = text.Trim(Padding);
        return text is [var first, .., var last] && IsQuote(first) && IsQuote(last) ? text[1..^1].Trim(Padding) : text;
    }

    public static bool IsWellFormed(string? text) =>
        text?.Length == Length && !text.AsSpan().ContainsAnyExcept(Alphabet);

    /// <summary>Checks a key, and that it and the channel beside it were not mixed up.</summary>
    public static void Check(ChannelKey key, string? channel, string parameter = "key")
    {
        if (key.IsRenewable)
            return;
        string? text = key.FixedText;
        if (!IsWellFormed(text))
        {
            string hint = IsWellFormed(Trim(channel))
                ? " The channel looks like a key: are the two swapped? The key comes first."
                : "";
            throw new ArgumentException($"The key is malformed: {Fault(text)}.{hint}", parameter);
        }
        CheckNotIn(channel, text!);
    }

    public static void CheckNotIn(string? channel, string key)
    {
        if (channel?.Length >= Length && channel.Contains(key, StringComparison.Ordinal))
        {
            throw new ArgumentException(
                "The channel contains the key. Pass the channel alone; the client puts the key in front.",
                nameof(channel));
        }
    }

    public static string Fault(string? text) => text switch
    {
        null or "" => "it is empty",
        Placeholder => "it is what ToString() shows in place of a key. Pass the ChannelKey itself, or its Reveal()",
        _ when IsQuote(text[0]) || IsQuote(text[^1]) => "it begins or ends with a quote, which is no part of a key",
        { Length: not Length } => $"it has {text.Length} characters, and a key has {Length}",
        _ => $"its character at position {text.AsSpan().IndexOfAnyExcept(Alphabet) + 1} is not one of A-Z a-z 0-9 - _",
    };

    /// <summary>Hides anything that could be a key in text from elsewhere. GUIDs stay.</summary>
    public static string Scrub(string text) => KeyLike().Replace(text, run => ScrubRun(run.Value));

    private static bool IsQuote(char character) =>
        character is '"' or '\'' or '`' or '\u2018' or '\u2019' or '\u201C' or '\u201D';

    private static string ScrubRun(string run)
    {
        // The GUIDs are at the odd indexes.
        string[] parts = GuidLike().Split(run);
        for (int i = 0; i < parts.Length; i += 2)
        {
            string part = parts[i];
            bool hasBothCases = part.Any(char.IsAsciiLetterUpper) && part.Any(char.IsAsciiLetterLower);
            if (part.Length >= Length || (part.Length >= RiskyLength && hasBothCases))
                parts[i] = Hidden;
        }
        return string.Concat(parts);
    }

    [GeneratedRegex("[A-Za-z0-9_-]{32,}")]
    private static partial Regex KeyLike();

    // Without its dashes a GUID is as long as a key, so it must then be in one case, with its version and variant.
    [GeneratedRegex(
        "(?<![A-Za-z0-9])("
        + "[0-9A-Fa-f]{8}(?:-[0-9A-Fa-f]{4}){3}-[0-9A-Fa-f]{12}"
        + "|[0-9a-f]{12}[1-8][0-9a-f]{3}[89ab][0-9a-f]{15}"
        + "|[0-9A-F]{12}[1-8][0-9A-F]{3}[89AB][0-9A-F]{15}"
        + ")(?![A-Za-z0-9])")]
    private static partial Regex GuidLike();
}
