using System.Net.Sockets;
using System.Runtime.CompilerServices;
using Emitter.Threading;

namespace Emitter.Transport;

/// <summary>
/// Keeps one socket's events off the thread pool, whose spinning is most of what a client costs at everyday rates.
/// On Unix the runtime can complete a socket's operations on the thread that polls all sockets of the process.
/// Nothing may hold that thread up, so each operation leaves it at once. See docs/internals/transport.md.
/// </summary>
internal static class InlineCompletions
{
    private static volatile bool _isMissing = OperatingSystem.IsWindows();

    /// <summary>False where the runtime has no such switch. The socket then uses the thread pool as usual.</summary>
    public static bool TryEnable(Socket socket)
    {
        try
        {
            if (!_isMissing)
                SetPreferInlineCompletions(socket, true);
        }
        catch (MissingMemberException)
        {
            _isMissing = true;
        }
        return !_isMissing;
    }

    [AsyncMethodBuilder(typeof(PoolingAsyncValueTaskMethodBuilder<>))]
    public static async ValueTask<int> LeaveAsync(ValueTask<int> reading)
    {
        try
        {
            return await reading.ConfigureAwait(false);
        }
        finally
        {
            await IoThreads.SwitchTo();
        }
    }

    [AsyncMethodBuilder(typeof(PoolingAsyncValueTaskMethodBuilder))]
    public static async ValueTask LeaveAsync(ValueTask writing)
    {
        try
        {
            await writing.ConfigureAwait(false);
        }
        finally
        {
            await IoThreads.SwitchTo();
        }
    }

    // The runtime calls this experimental: it is not public, and is kept through trimming for callers by reflection.
    [UnsafeAccessor(UnsafeAccessorKind.Method, Name = "set_PreferInlineCompletions")]
    private static extern void SetPreferInlineCompletions(Socket socket, bool value);
}
