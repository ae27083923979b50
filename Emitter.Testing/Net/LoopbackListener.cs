using System.Net;
using System.Net.Sockets;

namespace Emitter.Testing.Net;

/// <summary>One port, bound on 127.0.0.1 and, where the machine has it, on ::1.</summary>
internal sealed record LoopbackListener(int Port, IReadOnlyList<Socket> Sockets) : IDisposable
{
    private const int Attempts = 20;

    public static LoopbackListener Open(int port) => Bind(port, listen: true);

    /// <summary>Keeps the system from handing the port to another socket. Connections to it are refused.</summary>
    public static LoopbackListener? TryReserve(int port)
    {
        try
        {
            return Bind(port, listen: false);
        }
        catch (IOException)
        {
            return null;
        }
    }

    public void Dispose()
    {
        foreach (Socket socket in Sockets)
            socket.Dispose();
    }

    private static LoopbackListener Bind(int port, bool listen)
    {
        for (int attempt = 1; ; attempt++)
        {
            try
            {
                return BindBoth(port, listen);
            }
            catch (SocketException error) when (IsInUse(error) && port == 0 && attempt < Attempts)
            {
                // The port that was free for IPv4 is taken for IPv6; draw another.
            }
            catch (SocketException error) when (IsInUse(error))
            {
                throw new IOException(
                    $"Port {port} is already in use. "
                    + "Stop what listens there, or choose another port (0 takes any free one).",
                    error);
            }
            catch (SocketException error)
            {
                throw new IOException($"Cannot listen on loopback port {port}: {error.Message}", error);
            }
        }
    }

    private static bool IsInUse(SocketException error) => error.SocketErrorCode == SocketError.AddressAlreadyInUse;

    private static LoopbackListener BindBoth(int port, bool listen)
    {
        Socket v4 = BindOne(IPAddress.Loopback, port, listen);
        port = ((IPEndPoint)v4.LocalEndPoint!).Port;
        try
        {
            return new LoopbackListener(port, [v4, BindOne(IPAddress.IPv6Loopback, port, listen)]);
        }
        catch (SocketException error) when (!IsInUse(error))
        {
            return new LoopbackListener(port, [v4]);
        }
        catch
        {
            v4.Dispose();
            throw;
        }
    }

    // .NET already binds over TIME_WAIT. Setting ReuseAddress would also let two live listeners share the port.
    private static Socket BindOne(IPAddress address, int port, bool listen)
    {
        var socket = new Socket(address.AddressFamily, SocketType.Stream, ProtocolType.Tcp);
        try
        {
            socket.Bind(new IPEndPoint(address, port));
            if (listen)
                socket.Listen();
            return socket;
        }
        catch
        {
            socket.Dispose();
            throw;
        }
    }
}
