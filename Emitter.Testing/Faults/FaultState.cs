namespace Emitter.Testing.Faults;

/// <summary>The faults in force, shared by all connections of a proxy.</summary>
internal sealed class FaultState
{
    private readonly ByteMeter _toBroker = new();
    private readonly ByteMeter _toClient = new();
    private TaskCompletionSource? _thawed;
    private long _delayTicks;

    public bool Frozen
    {
        get => Volatile.Read(ref _thawed) is not null;
        set
        {
            if (value)
                Interlocked.CompareExchange(ref _thawed, new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously), null);
            else
                Interlocked.Exchange(ref _thawed, null)?.SetResult();
        }
    }

    public TimeSpan Delay
    {
        get => TimeSpan.FromTicks(Interlocked.Read(ref _delayTicks));
        set => Interlocked.Exchange(ref _delayTicks, value.Ticks);
    }

    public ByteMeter Meter(FaultDirection direction) => direction == FaultDirection.ToBroker ? _toBroker : _toClient;

    public async ValueTask WaitWhileFrozenAsync(CancellationToken cancellationToken)
    {
        while (Volatile.Read(ref _thawed) is { } thawed)
            await thawed.Task.WaitAsync(cancellationToken).ConfigureAwait(false);
    }
}
