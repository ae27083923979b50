using System.CommandLine;
using System.CommandLine.Parsing;
using System.Text.RegularExpressions;
using Emitter.Sample.Output;

namespace Emitter.Sample.Parsing;

/// <summary>Finds the first fault of a command line.</summary>
internal static partial class UsageCheck
{
    public static void ThrowIfWrong(ParseResult parsed, string[] args)
    {
        // Help and version need no valid command line.
        if (parsed.Action is { ClearsParseErrors: true } || Fault(parsed, args) is not { } fault)
            return;
        bool hasCommand = parsed.CommandResult != parsed.RootCommandResult;
        string help = hasCommand ? $"{parsed.CommandResult.Command.Name} --help" : "--help";
        throw new CommandException($"{KeyMask.HideKeysAndParts(fault)} See '{help}'.", ExitCode.Usage);
    }

    private static string? Fault(ParseResult parsed, string[] args)
    {
        if (UnknownOption(parsed, args) is { } unknown)
        {
            return $"Unknown option '{unknown.Split('=')[0]}'. "
                + "Options follow the command, and an argument that begins with '-' goes after '--'.";
        }
        return parsed.Errors.Count > 0 ? parsed.Errors[0].Message : null;
    }

    // The parser takes an option that it does not know for an argument: 'pub a --retian' would publish the typo.
    private static string? UnknownOption(ParseResult parsed, string[] args) => parsed.CommandResult.Children
        .OfType<ArgumentResult>()
        .SelectMany(result => result.Tokens
            .Select(token => token.Value)
            .Where(text => result.Argument is not KeyArgument || text.Length != KeyMask.KeyLength))
        .Concat(parsed.UnmatchedTokens)
        .Intersect(args.TakeWhile(arg => arg != "--"))
        .FirstOrDefault(OptionLike().IsMatch);

    [GeneratedRegex("^--?[A-Za-z]")]
    private static partial Regex OptionLike();
}
