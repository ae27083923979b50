using System.Buffers;
using System.Text.RegularExpressions;

namespace Emitter.Protocol;

/// <summary>The form of a key. No message here repeats what it was given: a misplaced argument may be a key.</summary>
internal static partial class KeyText
{
    public const int Length = 32;
    public const string Placeholder = "[key hidden]";

    private static readonly SearchValues<char> Alphabet =
        SearchValues.Create("ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_");

    private static readonly char[] Padding = [' ', '\t', '\r', '\n', '\uFEFF', '\u00A0', '\u200B'];

    public static string? Trim(string? text) => text?.Length == Length ? text : text?.Trim(Padding);

    public static bool IsWellFormed(string? text) => text?.Length == Length && !text.AsSpan().ContainsAnyExcept(Alphabet);

    /// <summary>Checks a key, and that it and the channel beside it were not mixed up.</summary>
    public static void Check(ChannelKey key, string? channel, string parameter = "key")
    {
        if (key.IsRenewable)
            return;
        string? text = key.FixedText;
        if (!IsWellFormed(text))
        {
            string hint = IsWellFormed(Trim(channel)) ? " The channel looks like a key: are the two swapped? The key comes first." : "";
            throw new ArgumentException($"The key is malformed: {Fault(text)}.{hint}", parameter);
        }
        if (channel is not null && channel.Contains(text!, StringComparison.Ordinal))
        {
            throw new ArgumentException(
                "The channel contains the key. Pass the channel alone; the client puts the key in front.", nameof(channel));
        }
    }

    public static string Fault(string? text) => text switch
    {
        null or "" => "it is empty",
        Placeholder => "it is what ToString() shows in place of a key. Pass the ChannelKey itself, or its Reveal()",
        { Length: not Length } => $"it has {text.Length} characters, and a key has {Length}",
        _ => $"its character at position {text.AsSpan().IndexOfAnyExcept(Alphabet) + 1} is not one of A-Z a-z 0-9 - _",
    };

    /// <summary>Hides anything that could be a key in text from elsewhere.</summary>
    public static string Scrub(string text) => KeyLike().Replace(text, "[hidden]");

    [GeneratedRegex("[A-Za-z0-9_-]{32,}")]
    private static partial Regex KeyLike();
}
