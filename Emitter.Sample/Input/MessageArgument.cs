using System.CommandLine;
using System.CommandLine.Parsing;

namespace Emitter.Sample.Input;

/// <summary>An optional message. A lone <c>-</c> stands for standard input, unless it follows <c>--</c>.</summary>
internal sealed class MessageArgument : Argument<string?>
{
    public MessageArgument(string description)
        : base("message")
    {
        Description = description;
        Arity = ArgumentArity.ZeroOrOne;
    }

    public bool NamesStandardInput(ParseResult parsed) =>
        parsed.GetResult(this)?.Tokens is [{ Value: "-" } dash]
        && parsed.Tokens
            .TakeWhile(token => token.Type != TokenType.DoubleDash)
            .Any(token => ReferenceEquals(token, dash));

    /// <summary>Null if there is no message, or it is to be read from standard input.</summary>
    public byte[]? Find(ParseResult parsed) =>
        parsed.GetValue(this) is { } text && !NamesStandardInput(parsed) ? Encodings.OfArgument(text) : null;
}
