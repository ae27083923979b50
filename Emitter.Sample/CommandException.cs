namespace Emitter.Sample;

/// <summary>Ends the command with a message that is ready for the user.</summary>
internal sealed class CommandException(string message, int exitCode = ExitCode.Failure) : Exception(message)
{
    public int Code => exitCode;
}
