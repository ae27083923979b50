namespace Emitter.Testing.Timing;

/// <summary>Holds up everyone who passes it for as long as it is paused. Thread-safe.</summary>
internal sealed class PauseGate
{
    private TaskCompletionSource? _resumed;

    public bool IsPaused => Volatile.Read(ref _resumed) is not null;

    public void Pause()
    {
        var resumed = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        Interlocked.CompareExchange(ref _resumed, resumed, null);
    }

    public void Resume() => Interlocked.Exchange(ref _resumed, null)?.SetResult();

    public async ValueTask PassAsync(CancellationToken cancellationToken)
    {
        cancellationToken.ThrowIfCancellationRequested();
        while (Volatile.Read(ref _resumed) is { } resumed)
            await resumed.Task.WaitAsync(cancellationToken).ConfigureAwait(false);
    }
}
