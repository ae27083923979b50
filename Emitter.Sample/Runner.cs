using System.CommandLine;
using Emitter.Sample.Output;
using Emitter.Sample.Parsing;

namespace Emitter.Sample;

/// <summary>Runs a command line, and turns every way that it can end into an exit code and one line of error.</summary>
internal static class Runner
{
    // A key may begin with '-' and a message with '@', so neither may mean anything to the parser.
    private static readonly ParserConfiguration Literal = new()
    {
        EnablePosixBundling = false,
        ResponseFileTokenReplacer = null,
    };

    public static async Task<int> RunAsync(Command root, string[] args)
    {
        StandardStreams.DiscardWritesToClosedOnes();
        try
        {
            ParseResult parsed = root.Parse(args, Literal);
            UsageCheck.ThrowIfWrong(parsed, args);
            return await parsed.InvokeAsync(new InvocationConfiguration
            {
                EnableDefaultExceptionHandler = false,

                // Ctrl+C and SIGTERM cancel the command's token, and give it this long to finish.
                ProcessTerminationTimeout = TimeSpan.FromSeconds(10),
            });
        }
        catch (OperationCanceledException)
        {
            return ExitCode.Interrupted;
        }
        catch (OutputClosedException)
        {
            return ExitCode.Success;
        }
        catch (Exception error) when (ExitCodeFor(error) is { } exitCode)
        {
            StandardError.Error(FlagWording.Of(error));
            return exitCode;
        }
    }

    /// <summary>Null for a bug, which should show its stack.</summary>
    private static int? ExitCodeFor(Exception error) => error switch
    {
        CommandException command => command.Code,
        ArgumentException => ExitCode.Usage,
        EmitterException or IOException or UnauthorizedAccessException => ExitCode.Failure,
        _ => null,
    };
}
