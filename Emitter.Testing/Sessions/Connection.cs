using System.Diagnostics.CodeAnalysis;
using System.Net.Sockets;
using Emitter.Testing.Net;
using Emitter.Testing.Timing;
using Emitter.Testing.Wire;
using MQTTnet.Adapter;
using MQTTnet.Exceptions;

namespace Emitter.Testing.Sessions;

/// <summary>The life of one client's socket: handshake, read loop, ending.</summary>
[SuppressMessage("Design", "CA1001", Justification = "The token source has no timer, and Reset may follow the end.")]
internal sealed class Connection(Socket socket, Handshake handshake, BrokerCore broker) : IServedConnection
{
    private static readonly TimeSpan CloseTimeout = TimeSpan.FromSeconds(5);

    private readonly CancellationTokenSource _ending = new();
    private volatile bool _open = true;

    public bool IsOpen => _open;

    public async Task RunAsync()
    {
        try
        {
            await broker.Stall.PassAsync(broker.Died).ConfigureAwait(false);
            using var idle = new IdleTimer(broker.Clock, _ending.Cancel);
            using ITransport? transport = await handshake.RunAsync(socket, _ending.Token).ConfigureAwait(false);
            if (transport is not null)
                await ServeAsync(transport, idle).ConfigureAwait(false);
        }
        catch (Exception error) when (error.IsConnectionFailure())
        {
            // A failed handshake or goodbye concerns this client alone.
        }
        finally
        {
            _open = false;
            if (broker.Died.IsCancellationRequested)
                socket.Reset();
            socket.FinishSending();
            socket.Dispose();
        }
    }

    public void Reset()
    {
        _open = false;
        socket.Reset();
        _ending.Cancel();
    }

    private async Task ServeAsync(ITransport transport, IdleTimer idle)
    {
        using var output = new PausableTransport(transport, broker.Stall, broker.Died);

        // Rates run on the real clock, so that traffic flows while a test's clock stands still.
        using var writer = new PacedWriter(output, broker.Options.FlushRate, TimeProvider.System, broker.Clock, Reset);
        var handler = new PacketHandler(broker, writer, idle, _ending.Token);
        try
        {
            await ReadAsync(new FrameReader(transport, broker.Options.MaxPacketSize), handler).ConfigureAwait(false);
        }
        catch (Exception error) when (error.IsConnectionFailure() || error is MqttProtocolViolationException)
        {
            // However it ends, the will is due.
        }

        // A dead broker does nothing for the connections that end with it: no leaves and no wills.
        await broker.Stall.PassAsync(broker.Died).ConfigureAwait(false);

        // Whoever is blocked on this socket must be freed, or else the rest of the ending could wait behind them.
        Task written = writer.FinishAsync();
        await written.WaitAsync(CloseTimeout, _ending.Token).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        if (!written.IsCompleted)
            Reset();

        // Before the close, so that a client which sees it knows that its subscriptions are gone and its will is out.
        await handler.EndAsync().ConfigureAwait(false);
        _open = false;

        _ending.Token.ThrowIfCancellationRequested();
        using var timeout = new CancellationTokenSource(CloseTimeout);
        await transport.CloseAsync(timeout.Token).ConfigureAwait(false);
    }

    private async Task ReadAsync(FrameReader reader, PacketHandler handler)
    {
        CancellationToken ending = _ending.Token;
        var tokens = new TokenBucket(broker.Options.ReadRate, TimeProvider.System);
        while (await reader.FillAsync(ending).ConfigureAwait(false))
        {
            while (reader.TryRead(out ReceivedMqttPacket frame))
            {
                while (!tokens.TryTake())
                    await Task.Delay(tokens.UntilNextToken, ending).ConfigureAwait(false);
                await broker.Stall.PassAsync(broker.Died).ConfigureAwait(false);
                ending.ThrowIfCancellationRequested();
                if (!await handler.HandleAsync(frame).ConfigureAwait(false))
                    return;
            }
        }
    }
}
