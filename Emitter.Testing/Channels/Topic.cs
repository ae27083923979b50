using System.Globalization;

namespace Emitter.Testing.Channels;

/// <summary>A topic as clients send it: <c>key/level/level/?name=value&amp;...</c>.</summary>
internal sealed class Topic
{
    private const long EarliestTime = 1_514_764_800; // 2018
    private const long LatestTime = 3_029_529_600; // 2066

    private readonly Option[] _options;

    private Topic(string key, ChannelPath channel, Option[] options)
    {
        Key = key;
        Channel = channel;
        _options = options;
    }

    public string Key { get; }

    public ChannelPath Channel { get; }

    public bool IsRequest => Key == "emitter";

    /// <summary>Seconds to store a message for; 0 for not at all.</summary>
    public long Ttl => Math.Min(Number("ttl") ?? 0, uint.MaxValue);

    public bool Echo => Number("me") != 0;

    public long Last => Number("last") ?? 1;

    public long? From => Time("from");

    public long? Until => Time("until");

    /// <summary>The channel and its options, without the key.</summary>
    public string ChannelWithOptions =>
        _options.Length == 0 ? Channel.Text : $"{Channel.Text}?{string.Join<Option>('&', _options)}";

    public static Topic? Parse(string text)
    {
        int slash = text.IndexOf('/', StringComparison.Ordinal);
        if (slash <= 0)
            return null;
        int question = text.IndexOf('?', slash);
        ChannelPath? channel = ChannelPath.Parse(text.AsSpan((slash + 1)..(question < 0 ? text.Length : question)));
        Option[]? options = question < 0 ? [] : ParseOptions(text.AsSpan(question + 1));
        return channel is null || options is null ? null : new Topic(text[..slash], channel, options);
    }

    /// <summary>As <see cref="Parse"/>, but a final <c>#</c> may lack its slash, which only SUBSCRIBE allows.</summary>
    public static Topic? ParseSubscription(string text)
    {
        if (text.EndsWith("/#", StringComparison.Ordinal))
            return Parse(text + "/");
        return Parse(text.Replace("/#?", "/#/?", StringComparison.Ordinal));
    }

    private static Option[]? ParseOptions(ReadOnlySpan<char> rest)
    {
        List<Option> options = [];
        while (!rest.IsEmpty)
        {
            int end = rest.IndexOf('&');
            ReadOnlySpan<char> option = end < 0 ? rest : rest[..end];
            rest = end < 0 ? [] : rest[(end + 1)..];
            int equals = option.IndexOf('=');
            if (equals < 0 || !IsWord(option[..equals]) || !IsWord(option[(equals + 1)..]))
                return null;
            options.Add(new Option(option[..equals].ToString(), option[(equals + 1)..].ToString()));
        }

        return [.. options];
    }

    private static bool IsWord(ReadOnlySpan<char> text)
    {
        foreach (char character in text)
        {
            if (!char.IsAsciiLetterOrDigit(character))
                return false;
        }

        return !text.IsEmpty;
    }

    private static long? ParseNumber(string text) =>
        long.TryParse(text, NumberStyles.None, CultureInfo.InvariantCulture, out long number) ? number : null;

    private long? Time(string name) => Number(name) is >= EarliestTime and <= LatestTime and var time ? time : null;

    private long? Number(string name)
    {
        foreach ((string optionName, string value) in _options)
        {
            if (optionName == name)
                return ParseNumber(value);
        }

        return null;
    }

    private sealed record Option(string Name, string Value)
    {
        public override string ToString() => $"{Name}={Value}";
    }
}
