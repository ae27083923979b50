namespace Emitter.Sample.Parsing;

/// <summary>A key's permissions as the command line spells them: names with commas between, or letters.</summary>
internal static class AccessText
{
    private static readonly (string Name, char Letter, KeyAccess Access)[] Permissions =
    [
        ("read", 'r', KeyAccess.Read),
        ("write", 'w', KeyAccess.Write),
        ("store", 's', KeyAccess.Store),
        ("load", 'l', KeyAccess.Load),
        ("presence", 'p', KeyAccess.Presence),
        ("extend", 'e', KeyAccess.Extend),
        ("execute", 'x', KeyAccess.Execute),
    ];

    public static ValueForm<KeyAccess?> Form { get; } =
        new("list", "names from read,write,store,load,presence,extend, or their letters, as in rwslp", Parse);

    public static string[] NamesOf(KeyAccess access) =>
        [.. Permissions.Where(each => access.HasFlag(each.Access)).Select(each => each.Name)];

    private static KeyAccess? Parse(string text)
    {
        const StringSplitOptions Tidy = StringSplitOptions.TrimEntries | StringSplitOptions.RemoveEmptyEntries;
        KeyAccess[] named = [.. Quotes.Strip(text).ToLowerInvariant().Split(',', Tidy).SelectMany(ParseWord)];
        if (named.Length == 0 || named.Contains(KeyAccess.None))
            return null;
        return named.Aggregate((all, next) => all | next);
    }

    /// <summary>A letter that is unknown gives <see cref="KeyAccess.None"/>.</summary>
    private static IEnumerable<KeyAccess> ParseWord(string word)
    {
        KeyAccess byName = Array.Find(Permissions, each => each.Name == word).Access;
        return byName != KeyAccess.None
            ? [byName]
            : word.Select(letter => Array.Find(Permissions, each => each.Letter == letter).Access);
    }
}
