using System.Net.Sockets;
using System.Net.WebSockets;
using System.Security.Authentication;

namespace Emitter.Testing.Net;

/// <summary>The ways in which a socket ends.</summary>
internal static class SocketEnding
{
    /// <summary>Whether the exception only says that the connection is over, by either side's doing.</summary>
    public static bool IsConnectionFailure(this Exception error) =>
        error is IOException or SocketException or WebSocketException or AuthenticationException
            or ObjectDisposedException or OperationCanceledException;

    /// <summary>Closes with RST.</summary>
    public static void Reset(this Socket socket) => socket.Close(0);

    /// <summary>Sends FIN after whatever was written.</summary>
    public static void FinishSending(this Socket socket)
    {
        try
        {
            socket.Shutdown(SocketShutdown.Send);
        }
        catch (Exception error) when (error.IsConnectionFailure())
        {
            // Nobody is left to tell.
        }
    }
}
