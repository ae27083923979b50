using Emitter.Sending;
using Emitter.Threading;
using Emitter.Transport;

namespace Emitter.Connection;

/// <summary>Reads one session's socket and hands the packets to <see cref="Inbound"/>, pausing when told to.</summary>
internal sealed class ReadLoop(
    ITransport transport, FrameReader frames, Inbound inbound, SendQueue queue, ReadThrottle throttle,
    KeepAlive keepAlive, ConnectionSettings settings)
{
    private volatile bool _isStopped;

    public bool HasHeardAnything { get; private set; }

    /// <summary>Returns when the peer closes the connection, or after <see cref="Stop"/>.</summary>
    public async Task RunAsync()
    {
        TimeProvider realTime = OperatingSystem.IsBrowser() ? TimeProvider.System : QuietTimers.Shared;
        using PacingNudge? nudge = settings.BrokerFlushRate > 0
            ? new(settings.BrokerFlushRate, realTime, () => queue.IsReadingPaused, queue.RequestPing)
            : null;
        while (!_isStopped)
        {
            PacketCounts counts = inbound.HandleAll(frames);
            nudge?.NoteRead(counts.Pongs, counts.Answers, counts.Messages + counts.Events);
            settings.Telemetry.CountReceived(counts.Messages);
            if (throttle.ShouldPause)
                await PauseAsync().ConfigureAwait(false);

            ValueTask<int> reading = transport.ReadAsync(frames.GetSpace(), CancellationToken.None);

            // Under a flood reads never wait, and this loop would keep its thread from other work.
            if (reading.IsCompleted && !IoThreads.MayKeepThread)
                await IoThreads.SwitchTo();
            int read = await reading.ConfigureAwait(false);
            if (read == 0)
                return;
            frames.Advance(read);
            keepAlive.NoteHeard();
            HasHeardAnything = true;
        }
    }

    public void Stop()
    {
        _isStopped = true;
        throttle.Changed.Raise();
    }

    private async Task PauseAsync()
    {
        queue.SetReadingPaused(true);
        while (throttle.ShouldPause && !_isStopped)
            await throttle.Changed.WaitAsync().ConfigureAwait(false);
        queue.SetReadingPaused(false);
    }
}
