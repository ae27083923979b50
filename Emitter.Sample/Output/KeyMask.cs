using System.Text.RegularExpressions;

namespace Emitter.Sample.Output;

/// <summary>
/// Hides what could be a key. Keys are random and mix upper and lower case, which tells them from GUIDs, hashes and
/// names made of words.
/// </summary>
internal static partial class KeyMask
{
    public const int KeyLength = 32;

    public static string HideKeys(string text) => Hide(text, KeyLength);

    /// <summary>For what the user typed, where a key may have a piece missing.</summary>
    public static string HideKeysAndParts(string text) => Hide(text, KeyLength / 2);

    private static string Hide(string text, int minLength) => KeyCharacters().Replace(text, run =>
    {
        bool isHarmless = run.Length < minLength || run.Value.Split('-', '_').All(NamePart().IsMatch);
        return isHarmless ? run.Value : "[hidden]";
    });

    [GeneratedRegex("[A-Za-z0-9_-]+")]
    private static partial Regex KeyCharacters();

    // A word before hexadecimal digits, a short word in one case, or words in camel case.
    [GeneratedRegex("^(([A-Z]?[a-z]{1,15})?([0-9a-f]{8,}|[0-9A-F]{8,})"
        + "|[A-Z]?[a-z0-9]{0,15}|[A-Z0-9]{1,15}"
        + "|[a-z]{0,15}([A-Z][a-z]{3,15})+[0-9]*)$")]
    private static partial Regex NamePart();
}
