using System.Diagnostics;
using System.Text.Unicode;

namespace Emitter.Sample.Listening;

/// <summary>
/// Answers a request by running the user's command. The payload goes to its standard input and the channel into a
/// variable, so nothing that a requester sends becomes part of a command line.
/// </summary>
internal sealed class ShellCommand(string commandLine, TimeSpan timeout, int maxOutputBytes)
{
    public async Task<ReadOnlyMemory<byte>> RunAsync(Message request, CancellationToken cancellationToken)
    {
        ProcessStartInfo start = OperatingSystem.IsWindows()
            ? new ProcessStartInfo("cmd.exe", $"/d /s /c \"{commandLine}\"")
            : new ProcessStartInfo("/bin/sh", ["-c", commandLine]);
        start.RedirectStandardInput = true;
        start.RedirectStandardOutput = true;
        start.Environment["EMITTER_REQUEST_CHANNEL"] = request.Channel;

        using Process process = Process.Start(start)!;
        try
        {
            return await TalkAsync(process, request.Payload, cancellationToken).WaitAsync(timeout, cancellationToken);
        }
        catch (TimeoutException)
        {
            throw new CommandException($"The command did not end within the --timeout of {timeout.TotalSeconds} s.");
        }
        finally
        {
            process.Kill(entireProcessTree: true);
        }
    }

    // Text from a command ends its last line, and a message does not. Binary output is left whole.
    private static ReadOnlyMemory<byte> WithoutFinalLineEnd(ReadOnlyMemory<byte> output)
    {
        if (!Utf8.IsValid(output.Span) || output.Span.Contains((byte)0))
            return output;
        if (output.Span.EndsWith("\r\n"u8))
            return output[..^2];
        return output.Span.EndsWith("\n"u8) ? output[..^1] : output;
    }

    private static async Task FeedAsync(Stream input, ReadOnlyMemory<byte> payload, CancellationToken cancellationToken)
    {
        try
        {
            await using (input)
                await input.WriteAsync(payload, cancellationToken);
        }
        catch (IOException)
        {
            // A command need not read its input.
        }
    }

    private async Task<ReadOnlyMemory<byte>> TalkAsync(
        Process process, ReadOnlyMemory<byte> payload, CancellationToken cancellationToken)
    {
        Task feeding = FeedAsync(process.StandardInput.BaseStream, payload, cancellationToken);
        await using Stream stream = process.StandardOutput.BaseStream;
        byte[] output = new byte[maxOutputBytes + 1];
        int length = await stream.ReadAtLeastAsync(output, output.Length, throwOnEndOfStream: false, cancellationToken);
        if (length > maxOutputBytes)
            throw new CommandException($"The command printed more than the {maxOutputBytes} bytes of one message.");

        await process.WaitForExitAsync(cancellationToken);
        await feeding;
        return process.ExitCode == 0
            ? WithoutFinalLineEnd(output.AsMemory(0, length))
            : throw new CommandException($"The command exited with code {process.ExitCode}.");
    }
}
