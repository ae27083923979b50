using System.CommandLine;
using Emitter.Sample.Parsing;

namespace Emitter.Sample.Output;

/// <summary>The options that choose how results are printed.</summary>
internal static class FormatFlags
{
    private static readonly Flag Raw = new("--raw", "Print each payload alone and byte for byte, then a line end.");
    private static readonly Flag NoNewline = new("--no-newline -N", "Print no line end after a payload.");

    public static Flag Json { get; } = new("--json -j", "Write JSON Lines.");

    public static Flag Timestamps { get; } = new("--timestamps -T", "Print the time, in UTC, before each message.");

    /// <summary>Adds the options of every command that prints messages.</summary>
    public static void AddTo(Command command)
    {
        command.AddOptions(Json, Raw, NoNewline);
        command.Forbid(Json, [Raw, NoNewline], "--json cannot go with --raw or --no-newline.");
    }

    public static MessageFormat Read(ParseResult parsed) => new()
    {
        AsJson = parsed.GetValue(Json),
        IsRaw = parsed.GetValue(Raw),
        HasTime = parsed.GetValue(Timestamps),
        HasLineEnd = !parsed.GetValue(NoNewline),
    };
}
