using System.Diagnostics.CodeAnalysis;
using System.Net.Sockets;
using Emitter.Testing.Net;

namespace Emitter.Testing.Faults;

/// <summary>A client's socket, its partner toward the broker, and the way the pair ends.</summary>
[SuppressMessage("Design", "CA1001", Justification = "The token source has no timer, and Reset may follow the end.")]
internal sealed class ProxiedConnection(Socket client, ProxyTarget target, FaultState faults) : IServedConnection
{
    private static readonly TimeSpan ConnectTimeout = TimeSpan.FromSeconds(10);
    private static readonly TimeSpan DrainTimeout = TimeSpan.FromSeconds(30);

    private readonly CancellationTokenSource _reset = new();
    private volatile Socket? _broker;
    private volatile bool _open = true;

    public bool IsOpen => _open;

    public async Task RunAsync()
    {
        try
        {
            client.NoDelay = true;
            await faults.Freeze.PassAsync(_reset.Token).ConfigureAwait(false);
            using (CancellationTokenSource timeout = After(ConnectTimeout))
                _broker = await target.ConnectAsync(timeout.Token).ConfigureAwait(false);
            await RelayAsync(_broker).ConfigureAwait(false);
        }
        catch (Exception error) when (error.IsConnectionFailure())
        {
            // The client learns of it by the reset.
        }
        finally
        {
            Reset();
        }
    }

    public void Reset()
    {
        _open = false;
        client.Reset();
        _broker?.Reset();
        _reset.Cancel();
    }

    private async Task RelayAsync(Socket broker)
    {
        using var stop = CancellationTokenSource.CreateLinkedTokenSource(_reset.Token);
        PumpEnd[] ends = await Task.WhenAll(
            PumpAsync(client, broker, FaultDirection.ToBroker),
            PumpAsync(broker, client, FaultDirection.ToClient)).ConfigureAwait(false);
        _open = false;
        await Task.WhenAll(CloseAsync(broker, ends[0]), CloseAsync(client, ends[1])).ConfigureAwait(false);

        async Task<PumpEnd> PumpAsync(Socket source, Socket destination, FaultDirection direction)
        {
            var pump = new Pump(source, destination, faults, direction);
            PumpEnd end = await pump.RunAsync(stop.Token).ConfigureAwait(false);
            if (end is PumpEnd.Broken or PumpEnd.Cut)
                await stop.CancelAsync().ConfigureAwait(false);
            return end;
        }
    }

    /// <summary>Closes a socket according to how the traffic toward it ended.</summary>
    private async Task CloseAsync(Socket socket, PumpEnd end)
    {
        if (end is not (PumpEnd.Finished or PumpEnd.Cut))
        {
            socket.Reset();
            return;
        }

        // A reset, or a close with unread input, could discard forwarded bytes that the peer has yet to read.
        socket.FinishSending();
        using CancellationTokenSource timeout = After(DrainTimeout);
        byte[] ignored = new byte[4096];
        while (await socket.ReceiveAsync(ignored, SocketFlags.None, timeout.Token).ConfigureAwait(false) > 0)
        {
        }

        socket.Dispose();
    }

    private CancellationTokenSource After(TimeSpan timeout)
    {
        var source = CancellationTokenSource.CreateLinkedTokenSource(_reset.Token);
        source.CancelAfter(timeout);
        return source;
    }
}
