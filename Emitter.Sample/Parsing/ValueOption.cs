using System.CommandLine;
using System.CommandLine.Parsing;

namespace Emitter.Sample.Parsing;

/// <summary>An option with a typed value, which is null if the option is not given.</summary>
internal class ValueOption<T> : Option<T?>
{
    /// <param name="names">The name and any aliases, with spaces between.</param>
    /// <param name="form">How the value is written.</param>
    /// <param name="description">For help.</param>
    public ValueOption(string names, ValueForm<T> form, string description)
        : base(names.Split(' ')[0], names.Split(' ')[1..])
    {
        Form = form;
        Description = description;
        HelpName = form.Name;
        Arity = ArgumentArity.ExactlyOne;
        CustomParser = result =>
        {
            string typedName = (result.Parent as OptionResult)?.IdentifierToken?.Value ?? Name;
            T? value = form.Read(result.Tokens[0].Value, typedName, out string? fault);
            if (fault is not null)
                result.AddError(fault);
            return value;
        };
    }

    public ValueForm<T> Form { get; }
}
