namespace Emitter.Protocol;

/// <summary>What a subscription or presence watch listens to.</summary>
/// <param name="Channel">The pattern that incoming channels are matched against.</param>
/// <param name="Path">What the broker is asked for: the channel, behind <c>$share/group/</c> in a group.</param>
internal readonly record struct ChannelFilter(string Channel, string Path)
{
    private const string SharePrefix = "$share/";

    public bool IsShared => Path.Length != Channel.Length;

    public static ChannelFilter Parse(string channel, Matcher matcher, string? shareGroup = null)
    {
        string name = ChannelName.Filter(channel, matcher);
        if (!name.StartsWith(SharePrefix, StringComparison.Ordinal))
        {
            if (shareGroup is null)
                return new ChannelFilter(name, name);
            string group = ChannelName.Level(shareGroup, "share group");
            return new ChannelFilter(name, $"{SharePrefix}{group}/{name}");
        }

        string[] parts = name.Split('/', 3);
        if (shareGroup is not null || parts is not [_, _, { Length: > 0 }])
        {
            throw new ArgumentException(
                "Name a share group once: in the options, or as '$share/<group>/<channel>'.", nameof(channel));
        }
        return Parse(parts[2], matcher, parts[1]);
    }
}
