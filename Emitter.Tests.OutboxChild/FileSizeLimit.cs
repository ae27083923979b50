using System.ComponentModel;
using System.Runtime.InteropServices;

namespace Emitter.Tests.OutboxChild;

/// <summary>
/// Makes the kernel refuse this process's writes beyond a file size, as a full disk would. Unix only.
/// </summary>
internal static class FileSizeLimit
{
    private const int FileSizeResource = 1;
    private const PosixSignal FileSizeExceeded = (PosixSignal)25;

    private static PosixSignalRegistration? _survival;

    /// <summary>Null lifts the limit.</summary>
    public static void Set(ulong? bytes)
    {
        _survival ??= PosixSignalRegistration.Create(FileSizeExceeded, signal => signal.Cancel = true);
        ulong[] softAndHard = new ulong[2];
        if (GetLimit(FileSizeResource, softAndHard) != 0)
            throw new Win32Exception();
        if (SetLimit(FileSizeResource, [bytes ?? softAndHard[1], softAndHard[1]]) != 0)
            throw new Win32Exception();
    }

    [DllImport("libc", EntryPoint = "getrlimit", SetLastError = true)]
    private static extern int GetLimit(int resource, [Out] ulong[] limits);

    [DllImport("libc", EntryPoint = "setrlimit", SetLastError = true)]
    private static extern int SetLimit(int resource, ulong[] limits);
}
