using System.CommandLine;
using Emitter.Sample.Output;
using Emitter.Sample.Parsing;

namespace Emitter.Sample;

/// <summary>Runs a command line, and turns every way that it can end into an exit code and at most one line of error.</summary>
internal static class Runner
{
    // A key may begin with '-' and a message with '@', so neither may mean anything to the parser.
    private static readonly ParserConfiguration Literal = new() { EnablePosixBundling = false, ResponseFileTokenReplacer = null };

    public static async Task<int> RunAsync(Command root, string[] args)
    {
        try
        {
            ParseResult parsed = root.Parse(args, Literal);
            UsageCheck.ThrowIfWrong(parsed, args);

            // Ctrl+C and SIGTERM cancel the command's token, and give it this long to finish.
            return await parsed.InvokeAsync(
                new() { EnableDefaultExceptionHandler = false, ProcessTerminationTimeout = TimeSpan.FromSeconds(10) });
        }
        catch (OperationCanceledException)
        {
            return ExitCode.Interrupted;
        }
        catch (Exception error)
            when (error is CommandException or EmitterException or ArgumentException or IOException or UnauthorizedAccessException)
        {
            StandardError.Error(StandardError.Describe(error));
            return error switch
            {
                CommandException command => command.Code,
                ArgumentException => ExitCode.Usage,
                _ => ExitCode.Failure,
            };
        }
    }
}
