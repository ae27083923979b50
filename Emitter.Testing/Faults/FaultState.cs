using Emitter.Testing.Timing;

namespace Emitter.Testing.Faults;

/// <summary>The faults in force, shared by all connections of a proxy.</summary>
internal sealed class FaultState
{
    private readonly ByteMeter _meterToBroker = new();
    private readonly ByteMeter _meterToClient = new();
    private readonly Bandwidth _bandwidthToBroker = new();
    private readonly Bandwidth _bandwidthToClient = new();
    private long _delayTicks;

    public PauseGate Freeze { get; } = new();

    public TimeSpan Delay
    {
        get => TimeSpan.FromTicks(Interlocked.Read(ref _delayTicks));
        set => Interlocked.Exchange(ref _delayTicks, value.Ticks);
    }

    public ByteMeter Meter(FaultDirection direction) =>
        direction == FaultDirection.ToBroker ? _meterToBroker : _meterToClient;

    public Bandwidth Bandwidth(FaultDirection direction) =>
        direction == FaultDirection.ToBroker ? _bandwidthToBroker : _bandwidthToClient;
}
