using System.CommandLine;
using System.CommandLine.Parsing;

namespace Emitter.Sample.Parsing;

internal static class CommandExtensions
{
    public static void AddOptions(this Command command, params IEnumerable<Option> options)
    {
        foreach (Option option in options)
            command.Add(option);
    }

    /// <summary>Makes it a wrong command line to give the option together with any of the others.</summary>
    public static void Forbid(this Command command, Option option, Option[] others, string fault) =>
        command.Validators.Add(result =>
        {
            if (result.Has(option) && others.Any(result.Has))
                result.AddError(fault);
        });

    public static bool Has(this CommandResult result, Option option) => result.GetResult(option) is { Implicit: false };
}
