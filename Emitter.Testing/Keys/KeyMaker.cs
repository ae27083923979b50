using Emitter.Testing.Channels;

namespace Emitter.Testing.Keys;

/// <summary>
/// Makes a key for a test. Unlike a keygen request, it refuses arguments that would give a useless key.
/// </summary>
internal static class KeyMaker
{
    public static string Create(KeyAuthority keys, string target, string permissions, TimeSpan? ttl)
    {
        ArgumentNullException.ThrowIfNull(target);
        ArgumentNullException.ThrowIfNull(permissions);
        if (permissions.Length == 0 || !permissions.All(PermissionLetters.All.Contains))
        {
            throw new ArgumentException(
                "The permissions must be some of the letters r (read), w (write), s (store), l (load), p (presence) "
                + "and e (extend).",
                nameof(permissions));
        }

        if (ttl <= TimeSpan.Zero || ttl?.TotalSeconds > int.MaxValue)
            throw new ArgumentOutOfRangeException(nameof(ttl), ttl, "The ttl must be positive and under 68 years.");

        int seconds = (int)Math.Ceiling(ttl?.TotalSeconds ?? 0);
        return keys.Issue(ParseTarget(target), PermissionLetters.Parse(permissions), seconds);
    }

    private static KeyTarget ParseTarget(string target)
    {
        string text = target.EndsWith('/') ? target : target + "/";
        if (ChannelPath.Parse(text) is null || KeyTarget.Parse(text) is not { } parsed)
        {
            throw new ArgumentException(
                "The target must be a channel of at most 23 levels, such as sensors/#.", nameof(target));
        }

        if (parsed.OpensNothing)
        {
            throw new ArgumentException(
                "A key for this target would open nothing: name the last level, or use # in place of the +.",
                nameof(target));
        }

        return parsed;
    }
}
