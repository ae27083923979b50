using System.Runtime.InteropServices;

namespace Emitter.Sample;

/// <summary>
/// Finds standard streams that were closed before the program started, as by <c>&lt;&amp;-</c>. The runtime reuses
/// their descriptors for pipes of its own, so a read would wait for ever and a write would go astray.
/// </summary>
internal static class StandardStreams
{
    private const int GetDescriptorFlags = 1;
    private const int CloseOnExec = 1;

    public static bool IsInputClosed => WasClosed(0);

    public static bool IsOutputClosed => WasClosed(1);

    public static void DiscardWritesToClosedOnes()
    {
        if (IsOutputClosed)
            Console.SetOut(TextWriter.Null);
        if (WasClosed(2))
            Console.SetError(TextWriter.Null);
    }

    // An inherited descriptor cannot be marked close-on-exec, and the runtime marks all of its own.
    private static bool WasClosed(int descriptor)
    {
        if (OperatingSystem.IsWindows())
            return false;
        int flags = Fcntl(descriptor, GetDescriptorFlags);
        return flags < 0 || (flags & CloseOnExec) != 0;
    }

    [DllImport("libc", EntryPoint = "fcntl")]
    private static extern int Fcntl(int descriptor, int command);
}
