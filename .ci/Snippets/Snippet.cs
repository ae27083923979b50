using System.Text.RegularExpressions;

namespace Snippets;

/// <summary>A fenced C# block, and the line of its page where its code begins.</summary>
internal sealed partial record Snippet(string Page, int Line, string Code)
{
    public static IEnumerable<Snippet> ReadAll(string page)
    {
        string[] lines = File.ReadAllLines(page);
        for (int open = 0; open < lines.Length; open++)
        {
            if (OpeningFence().Match(lines[open]) is not { Success: true } fence)
                continue;
            int first = open + 1;
            int close = Array.FindIndex(lines, first, line => line.Trim() == fence.Groups["fence"].Value);
            if (close < 0)
                throw new InvalidDataException($"{page}({first}): this block is never closed.");
            if (fence.Groups["language"].Value.ToLowerInvariant() is "csharp" or "cs" or "c#")
                yield return new Snippet(page, first + 1, string.Join('\n', lines[first..close]));
            open = close;
        }
    }

    [GeneratedRegex(@"^\s*(?<fence>`{3,}|~{3,})\s*(?<language>[^\s`]*)[^`]*$")]
    private static partial Regex OpeningFence();
}
