using System.Collections.Concurrent;
using System.Net.Sockets;

namespace Emitter.Testing.Net;

/// <summary>Accepts connections and keeps track of them until they end.</summary>
internal sealed class LoopbackServer
{
    private const int MaxConnections = 20_000;
    private static readonly TimeSpan AcceptRetry = TimeSpan.FromMilliseconds(10);
    private static readonly TimeSpan StopTimeout = TimeSpan.FromSeconds(30);

    private readonly ConcurrentDictionary<IServedConnection, Task> _connections = new();
    private readonly LoopbackListener _listener;
    private readonly Func<Socket, IServedConnection?> _admit;
    private readonly Task[] _acceptLoops;
    private volatile bool _stopping;

    /// <summary>Starts accepting. A socket for which <paramref name="admit"/> returns null is reset.</summary>
    public LoopbackServer(LoopbackListener listener, Func<Socket, IServedConnection?> admit)
    {
        _listener = listener;
        _admit = admit;
        _acceptLoops = [.. listener.Sockets.Select(AcceptAsync)];
    }

    public int ConnectionCount => _connections.Count(entry => entry.Key.IsOpen);

    public void ResetConnections()
    {
        // Keys is a snapshot, so a client that reconnects at once is not hit twice.
        foreach (IServedConnection connection in _connections.Keys)
            connection.Reset();
    }

    public async Task StopAsync()
    {
        _stopping = true;
        _listener.Dispose();
        await Task.WhenAll(_acceptLoops).WaitAsync(StopTimeout).ConfigureAwait(false);
        ResetConnections();
        await Task.WhenAll(_connections.Values).WaitAsync(StopTimeout).ConfigureAwait(false);
    }

    private async Task AcceptAsync(Socket listener)
    {
        while (!_stopping)
        {
            try
            {
                Serve(await listener.AcceptAsync().ConfigureAwait(false));
            }
            catch (Exception error) when (error.IsConnectionFailure())
            {
                // The peer gave up while queued, or the process is out of descriptors for now.
                if (!_stopping)
                    await Task.Delay(AcceptRetry).ConfigureAwait(false);
            }
        }
    }

    private void Serve(Socket socket)
    {
        if (_connections.Count >= MaxConnections || _admit(socket) is not { } connection)
        {
            socket.Reset();
            return;
        }

        // Listed before it runs, so that a client which has had an answer is already counted.
        var run = new Task<Task>(() => RunAsync(connection));
        _connections[connection] = run.Unwrap();
        run.Start(TaskScheduler.Default);
    }

    private async Task RunAsync(IServedConnection connection)
    {
        // An unexpected exception leaves the entry in place, so that StopAsync reports the bug.
        await connection.RunAsync().ConfigureAwait(false);
        _connections.TryRemove(connection, out _);
    }
}
