using System.Diagnostics;
using Emitter.Diagnostics;
using Emitter.Protocol;
using Emitter.Sending;

namespace Emitter.Connection;

/// <summary>What the features see of the connection: a place to send operations, whichever session carries them.</summary>
internal sealed class BrokerConnection : IAsyncDisposable
{
    public BrokerConnection(ConnectionSettings settings, IConnectionListener listener, KeyRing? keys = null)
    {
        Settings = settings;
        Queue = new SendQueue(new SendLimits(settings.MaxSendQueueBytes, settings.OperationTimeout, settings.Time));
        Throttle = new ReadThrottle(Queue);
        Keys = keys ?? new KeyRing(settings, Queue, listener);
        Lifecycle = new Lifecycle(settings, Queue, listener, new Dialer(settings, Queue, Throttle, Keys, listener));
        Sides = new SideConnectionPool(this);
    }

    public ConnectionSettings Settings { get; }

    public SendQueue Queue { get; }

    public ReadThrottle Throttle { get; }

    public KeyRing Keys { get; }

    public Lifecycle Lifecycle { get; }

    public SideConnectionPool Sides { get; }

    public Task<Outcome> SendAsync(Operation operation, CancellationToken cancellationToken)
    {
        Enqueue(operation, cancellationToken, mayWrite: true);
        return OutcomeOf(operation);
    }

    /// <summary>The half of <see cref="SendAsync"/> that is safe under a lock, unless it may write.</summary>
    public void Enqueue(Operation operation, CancellationToken cancellationToken, bool mayWrite = false)
    {
        Frame.TryMeasure(operation.Packet, out _, out int length);
        CheckSize(length, "channel");
        Queue.Enqueue(operation, cancellationToken, mayWrite);
    }

    public Task<Outcome> OutcomeOf(Operation operation) => Telemetry.ObservesOperations ? ObserveAsync(operation) : operation.Task;

    public void CheckSize(long packetLength, string parameter)
    {
        if (packetLength > Settings.MaxPacketSize)
        {
            throw new ArgumentException(
                $"The packet would be {packetLength} bytes, with its key, channel and options, "
                + $"and the limit is {Settings.MaxPacketSize} (MaxPacketSize). "
                + "The broker closes a connection that goes over its limit. Split the payload.", parameter);
        }
    }

    public ValueTask DisposeAsync() => new(Lifecycle.StopAsync(forGood: true, Settings.FlushTimeout, CancellationToken.None));

    private Task<Outcome> ObserveAsync(Operation operation) =>
        Settings.Telemetry.ObserveAsync(
            operation.Kind.Name, operation.Kind.IsMessage ? ActivityKind.Producer : ActivityKind.Client, operation.Task);
}
