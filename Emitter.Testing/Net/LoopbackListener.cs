using System.Net;
using System.Net.Sockets;

namespace Emitter.Testing.Net;

/// <summary>One port, bound on 127.0.0.1 and, where the machine has it, on ::1.</summary>
internal sealed record LoopbackListener(int Port, IReadOnlyList<Socket> Sockets)
{
    private const int Attempts = 20;

    public static LoopbackListener Open(int port)
    {
        for (int attempt = 1; ; attempt++)
        {
            try
            {
                return BindBoth(port);
            }
            catch (SocketException error) when (port == 0 && attempt < Attempts && error.SocketErrorCode == SocketError.AddressAlreadyInUse)
            {
                // The port that was free for IPv4 is taken for IPv6; draw another.
            }
            catch (SocketException error)
            {
                throw new IOException(
                    error.SocketErrorCode == SocketError.AddressAlreadyInUse
                        ? $"Port {port} is already in use. Stop what listens there, or choose another port (0 takes any free one)."
                        : $"Cannot listen on loopback port {port}: {error.Message}",
                    error);
            }
        }
    }

    private static LoopbackListener BindBoth(int port)
    {
        Socket v4 = Bind(IPAddress.Loopback, port);
        port = ((IPEndPoint)v4.LocalEndPoint!).Port;
        try
        {
            return new LoopbackListener(port, [v4, Bind(IPAddress.IPv6Loopback, port)]);
        }
        catch (SocketException error) when (error.SocketErrorCode != SocketError.AddressAlreadyInUse)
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
    private static Socket Bind(IPAddress address, int port)
    {
        var socket = new Socket(address.AddressFamily, SocketType.Stream, ProtocolType.Tcp);
        try
        {
            socket.Bind(new IPEndPoint(address, port));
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
