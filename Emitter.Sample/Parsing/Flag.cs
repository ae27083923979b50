using System.CommandLine;

namespace Emitter.Sample.Parsing;

/// <summary>An option without a value.</summary>
internal sealed class Flag : Option<bool>
{
    /// <param name="names">The name and any aliases, with spaces between.</param>
    /// <param name="description">For help.</param>
    public Flag(string names, string description)
        : base(names.Split(' ')[0], names.Split(' ')[1..])
    {
        Description = description;

        // Otherwise the parser would take a following 'true' or 'false' for the flag's value and not for the message.
        Arity = ArgumentArity.Zero;
    }
}
