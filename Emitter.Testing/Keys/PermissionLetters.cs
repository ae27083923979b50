namespace Emitter.Testing.Keys;

/// <summary>Permissions as a keygen request spells them.</summary>
internal static class PermissionLetters
{
    public const string All = "rwslpex";

    /// <summary>Ignores unknown letters, as the broker does.</summary>
    public static Permissions Parse(string letters)
    {
        Permissions permissions = Permissions.None;
        for (int bit = 0; bit < All.Length; bit++)
        {
            if (letters.Contains(All[bit], StringComparison.Ordinal))
                permissions |= (Permissions)(1 << bit);
        }

        return permissions;
    }
}
