using System.CommandLine;
using System.CommandLine.Parsing;
using System.Text.RegularExpressions;

namespace Emitter.Sample.Parsing;

/// <summary>Finds the first fault of a command line.</summary>
internal static partial class UsageCheck
{
    public static void ThrowIfWrong(ParseResult parsed, string[] args)
    {
        // Help and version need no valid command line.
        if (parsed.Action is { ClearsParseErrors: true } || Fault(parsed, args) is not { } fault)
            return;
        string command = parsed.CommandResult == parsed.RootCommandResult ? "" : parsed.CommandResult.Command.Name + " ";
        throw new CommandException($"{LongWord().Replace(fault, "[hidden]")} See '{command}--help'.", ExitCode.Usage);
    }

    private static string? Fault(ParseResult parsed, string[] args)
    {
        // The parser takes an option that it does not know for an argument: 'pub a --retian' would publish the typo.
        string? unknown = parsed.CommandResult.Children.OfType<ArgumentResult>()
            .SelectMany(argument => argument.Tokens, (_, token) => token.Value)
            .Concat(parsed.UnmatchedTokens)
            .Intersect(args.TakeWhile(arg => arg != "--"))
            .FirstOrDefault(OptionLike().IsMatch);
        return unknown is not null ? $"Unknown option '{unknown.Split('=')[0]}'. Options follow the command, and an argument that begins with '-' goes after '--'."
            : parsed.Errors.Count > 0 ? parsed.Errors[0].Message
            : null;
    }

    [GeneratedRegex("^--?[A-Za-z]")]
    private static partial Regex OptionLike();

    // Shorter than a key, so that one with a piece missing is hidden too.
    [GeneratedRegex("[A-Za-z0-9_-]{16,}")]
    private static partial Regex LongWord();
}
