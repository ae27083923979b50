namespace Emitter.Sample.Desktop;

/// <summary>Where to chat, and as whom. Without an endpoint, the chat runs on a broker of its own.</summary>
internal sealed record ChatSettings(string? Endpoint, ChannelKey Key, string Room, string Name)
{
    public const string Usage =
        "Options: [--endpoint E --key K] [--room chat/lobby] [--name N]. The first two go together, "
            + "and default to EMITTER_ENDPOINT and EMITTER_KEY.";

    public string MessageChannel => $"{Room}/messages";

    public string TypingChannel => $"{Room}/typing";

    /// <summary>Null if the command line is wrong.</summary>
    public static ChatSettings? Parse(string[] args)
    {
        Dictionary<string, string?> values = new()
        {
            ["--endpoint"] = Environment.GetEnvironmentVariable("EMITTER_ENDPOINT"),
            ["--key"] = Environment.GetEnvironmentVariable("EMITTER_KEY"),
            ["--room"] = "chat/lobby",
            ["--name"] = Environment.UserName,
        };
        foreach (string[] pair in args.Chunk(2))
        {
            if (pair is not [var option, var value] || !values.ContainsKey(option))
                return null;
            values[option] = value;
        }

        string? endpoint = string.IsNullOrEmpty(values["--endpoint"]) ? null : values["--endpoint"];
        string key = values["--key"] ?? "";
        bool hasEndpoint = endpoint is not null;
        bool hasKey = key.Length > 0;
        if (hasEndpoint != hasKey)
            return null;
        return new ChatSettings(endpoint, key, values["--room"]!.Trim('/'), values["--name"]!);
    }
}
