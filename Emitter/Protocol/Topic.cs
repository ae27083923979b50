using System.Globalization;

namespace Emitter.Protocol;

/// <summary>Builds topics, <c>key/channel/?options</c>, and checks the values that go into their options.</summary>
internal static class Topic
{
    public const string Error = "emitter/error/";
    public const string Presence = "emitter/presence/";

    /// <summary>The broker counts seconds from here, and ignores earlier times.</summary>
    public static readonly DateTimeOffset Epoch = new(2018, 1, 1, 0, 0, 0, TimeSpan.Zero);

    private static readonly DateTimeOffset EndOfTime = new(2066, 1, 1, 0, 0, 0, TimeSpan.Zero);

    /// <summary>A reply echoes the option, and a message never has one, so no publisher can imitate it.</summary>
    public static string Request(string name) => $"{ChannelName.Reserved}{name}/?r=1";

    public static string Of(string key, string channel, string options = "") =>
        string.Concat(key, "/", channel, options);

    public static string PublishOptions(int ttlSeconds, bool echo) =>
        Options(("ttl", ttlSeconds > 0 ? ttlSeconds : null), ("me", echo ? null : 0));

    public static string ReplayOptions(int last, DateTimeOffset? from = null, DateTimeOffset? until = null) =>
        Options(("last", last), ("from", from?.ToUnixTimeSeconds()), ("until", until?.ToUnixTimeSeconds()));

    /// <summary>Whole seconds, rounded up: down to 0 would mean "never expires" or "not stored".</summary>
    public static int Seconds(TimeSpan? ttl, string parameter)
    {
        if (ttl is not { } time)
            return 0;
        return time >= TimeSpan.Zero && time.TotalSeconds <= int.MaxValue
            ? (int)Math.Ceiling(time.TotalSeconds)
            : throw new ArgumentOutOfRangeException(parameter, "A ttl must be between zero and 68 years.");
    }

    public static void CheckRange(int? last, DateTimeOffset? from, DateTimeOffset? until, string parameter)
    {
        if (last < 0)
            throw new ArgumentOutOfRangeException(parameter, "Last must not be negative.");
        if (from < Epoch || from >= EndOfTime || until < Epoch || until >= EndOfTime)
        {
            throw new ArgumentOutOfRangeException(
                parameter,
                "From and Until must lie between 2018 and 2066: the broker ignores other times. "
                + "Leave one unset for no limit.");
        }
        if (from > until)
            throw new ArgumentException("From is later than Until.", parameter);
    }

    private static string Options(params ReadOnlySpan<(string Name, long? Value)> options)
    {
        string text = "";
        foreach ((string name, long? value) in options)
        {
            char separator = text.Length == 0 ? '?' : '&';
            if (value is not null)
                text += string.Create(CultureInfo.InvariantCulture, $"{separator}{name}={value}");
        }
        return text;
    }
}
