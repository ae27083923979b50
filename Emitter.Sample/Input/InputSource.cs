using Emitter.Sample.Output;

namespace Emitter.Sample.Input;

/// <summary>A file, or standard input.</summary>
internal sealed class InputSource(Stream stream) : IAsyncDisposable
{
    public bool CanRewind => stream.CanSeek;

    public static InputSource Open(string? path) =>
        path is null or "-" ? OpenStandardInput() : new InputSource(OpenFile(path, "--file"));

    public static InputSource OpenStandardInput()
    {
        if (StandardStreams.IsInputClosed)
            throw new CommandException("Standard input is closed, so there is nothing to read. Nothing was sent.");
        if (!Console.IsInputRedirected)
        {
            string endKey = OperatingSystem.IsWindows() ? "Ctrl+Z" : "Ctrl+D";
            StandardError.Note($"Reading from the keyboard; {endKey} ends the input.");
        }
        return new InputSource(Console.OpenStandardInput());
    }

    public static FileStream OpenFile(string path, string flag)
    {
        ThrowIfNotFile(path, flag);

        // A log that is still being written can be read too.
        return new FileStream(path, FileMode.Open, FileAccess.Read, FileShare.ReadWrite, bufferSize: 0);
    }

    public static void ThrowIfNotFile(string path, string flag)
    {
        if (path.Length > 0 && !Directory.Exists(path))
            return;
        string what = path.Length == 0 ? "empty" : "a folder";
        throw new CommandException($"{flag} takes a file, and '{path}' is {what}.", ExitCode.Usage);
    }

    public void Rewind() => stream.Position = 0;

    /// <summary>A read of a pipe or terminal cannot be cancelled, so it gets a thread that can be abandoned.</summary>
    public Task<int> ReadAsync(Memory<byte> buffer, CancellationToken cancellationToken) =>
        Task.Run(() => stream.Read(buffer.Span), cancellationToken).WaitAsync(cancellationToken);

    public async Task<ReadOnlyMemory<byte>> ReadWholeAsync(int maxBytes, CancellationToken cancellationToken)
    {
        byte[] buffer = new byte[maxBytes + 1];
        int length = 0;
        while (length <= maxBytes)
        {
            int read = await ReadAsync(buffer.AsMemory(length), cancellationToken);
            if (read == 0)
                return buffer.AsMemory(0, length);
            length += read;
        }
        throw new CommandException($"The input is too large for one message, which holds less than {maxBytes} bytes. "
            + "Split it. Nothing was published.");
    }

    public ValueTask DisposeAsync() => stream.DisposeAsync();
}
