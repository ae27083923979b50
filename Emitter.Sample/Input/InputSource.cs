using Emitter.Sample.Output;

namespace Emitter.Sample.Input;

/// <summary>A file, or standard input.</summary>
internal sealed class InputSource(Stream stream) : IAsyncDisposable
{
    public bool CanRewind => stream.CanSeek;

    public static InputSource Open(string? path)
    {
        if (path is null or "-")
        {
            if (!Console.IsInputRedirected)
                StandardError.Note($"Reading from the keyboard; {(OperatingSystem.IsWindows() ? "Ctrl+Z" : "Ctrl+D")} ends the input.");
            return new InputSource(Console.OpenStandardInput());
        }
        if (path.Length == 0 || Directory.Exists(path))
            throw new CommandException($"--file takes a file, and '{path}' is {(path.Length == 0 ? "empty" : "a folder")}.", ExitCode.Usage);

        // A log that is still being written can be read too.
        return new InputSource(new FileStream(path, FileMode.Open, FileAccess.Read, FileShare.ReadWrite, bufferSize: 0));
    }

    public void Rewind() => stream.Position = 0;

    /// <summary>A read of a pipe or terminal cannot be cancelled, so it gets a thread that can be left behind.</summary>
    public Task<int> ReadAsync(Memory<byte> buffer, CancellationToken cancellationToken) =>
        Task.Run(() => stream.Read(buffer.Span), cancellationToken).WaitAsync(cancellationToken);

    public async Task<ReadOnlyMemory<byte>> ReadWholeAsync(int maxBytes, CancellationToken cancellationToken)
    {
        byte[] buffer = new byte[maxBytes + 1];
        for (int length = 0, read; length <= maxBytes; length += read)
        {
            if ((read = await ReadAsync(buffer.AsMemory(length), cancellationToken)) == 0)
                return buffer.AsMemory(0, length);
        }
        throw new CommandException(
            $"The input is too large for one message, which holds less than {maxBytes} bytes. Split it. Nothing was published.");
    }

    public ValueTask DisposeAsync() => stream.DisposeAsync();
}
