using System.Runtime.InteropServices;
using Microsoft.Win32.SafeHandles;

namespace Emitter.Sample.Output;

/// <summary>Standard output that notices when its reader has gone, which .NET's console stream hides.</summary>
internal sealed class OutputPipe(Stream stream, Task closed)
{
    private const int Descriptor = 1;
    private const int WindowsHandleId = -11;

    private static readonly Lazy<OutputPipe> Opened = new(Open);

    public static OutputPipe Shared => Opened.Value;

    /// <summary>On Linux, completes when the reader goes. Elsewhere only the next write finds out.</summary>
    public Task Closed => closed;

    /// <summary>A write to a full pipe cannot be cancelled, so it gets a thread that can be left behind.</summary>
    public async Task WriteAsync(ReadOnlyMemory<byte> bytes, CancellationToken cancellationToken)
    {
        if (closed.IsCompleted)
            throw new OutputClosedException();
        try
        {
            await Task.Run(() => stream.Write(bytes.Span), cancellationToken).WaitAsync(cancellationToken);
        }
        catch (IOException error) when (IsBrokenPipe(error))
        {
            throw new OutputClosedException();
        }
    }

    private static OutputPipe Open()
    {
        if (StandardStreams.IsOutputClosed)
            throw new CommandException("Standard output is closed, so there is nowhere to print.");
        Task never = new TaskCompletionSource().Task;
        if (!Console.IsOutputRedirected)
            return new OutputPipe(Console.OpenStandardOutput(), never);
        if (OperatingSystem.IsLinux())
        {
            Task hungUp = Task.Factory.StartNew(WaitForHangUp, TaskCreationOptions.LongRunning);
            return new OutputPipe(Console.OpenStandardOutput(), hungUp);
        }

        nint native = OperatingSystem.IsWindows() ? GetStdHandle(WindowsHandleId) : Descriptor;
        var direct = new FileStream(new SafeFileHandle(native, ownsHandle: false), FileAccess.Write, bufferSize: 0);

        // A FileStream keeps a position of its own, which is wrong for a file that the shell also writes to.
        return new OutputPipe(direct.CanSeek ? Console.OpenStandardOutput() : direct, never);
    }

    // ERROR_BROKEN_PIPE or ERROR_NO_DATA on Windows, EPIPE elsewhere.
    private static bool IsBrokenPipe(IOException error) =>
        OperatingSystem.IsWindows() ? (error.HResult & 0xFFFF) is 109 or 232 : error.HResult == 32;

    private static void WaitForHangUp()
    {
        // Asked for no events, poll returns only for an error or a hang-up, or with -1 for a signal.
        var watched = new PollEntry(Descriptor, Events: 0, ReturnedEvents: 0);
        while (Poll(ref watched, 1, Timeout.Infinite) < 0)
            Thread.Sleep(10);
    }

    [DllImport("libc", EntryPoint = "poll")]
    private static extern int Poll(ref PollEntry entries, nuint count, int timeout);

    [DllImport("kernel32")]
    private static extern nint GetStdHandle(int id);

    private record struct PollEntry(int Descriptor, short Events, short ReturnedEvents);
}
