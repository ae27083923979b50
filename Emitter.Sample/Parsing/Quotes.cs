namespace Emitter.Sample.Parsing;

/// <summary>Quotes stay in a value after cmd.exe's <c>set</c>, Docker's env files and a copy from JSON.</summary>
internal static class Quotes
{
    private const string Opening = "\"'`\u201C\u2018";
    private const string Closing = "\"'`\u201D\u2019";

    private static readonly char[] Padding = [' ', '\t', '\r', '\n', '\uFEFF', '\u00A0', '\u200B'];

    /// <summary>The quote that closes this one, or null if it is not a quote.</summary>
    public static char? ClosingFor(char opening)
    {
        int index = Opening.IndexOf(opening, StringComparison.Ordinal);
        return index < 0 ? null : Closing[index];
    }

    /// <summary>Drops white space and pairs of quotes from both ends.</summary>
    public static string Strip(string text)
    {
        text = text.Trim(Padding);
        while (text.Length >= 2 && ClosingFor(text[0]) == text[^1])
            text = text[1..^1].Trim(Padding);
        return text;
    }
}
