using System.Diagnostics;
using Emitter.Diagnostics;
using Emitter.Protocol;
using Emitter.Sending;
using Emitter.Transport;

namespace Emitter.Connection;

/// <summary>What the features see of the connection: a place to send, whichever session carries it.</summary>
internal sealed class BrokerConnection : IAsyncDisposable
{
    private readonly Dialer _dialer;

    public BrokerConnection(ConnectionSettings settings, IConnectionListener listener, KeyRing? keys = null)
    {
        Settings = settings;
        Queue = new SendQueue(new SendLimits(settings.MaxSendQueueBytes, settings.OperationTimeout, settings.Time));
        Throttle = new ReadThrottle(Queue);
        Keys = keys ?? new KeyRing(settings, Queue, listener);
        Pacer = new SubscriptionPacer(settings, Queue);
        _dialer = new Dialer(settings, Queue, Throttle, Keys, Pacer, listener);
        Lifecycle = new Lifecycle(settings, Queue, listener, _dialer);
        Sides = new SideConnectionPool(this);
    }

    public ConnectionSettings Settings { get; }

    public SendQueue Queue { get; }

    public ReadThrottle Throttle { get; }

    public KeyRing Keys { get; }

    public Lifecycle Lifecycle { get; }

    public SideConnectionPool Sides { get; }

    public SubscriptionPacer Pacer { get; }

    /// <summary>Where the latest session is, during its restore too.</summary>
    public Endpoint? Node => _dialer.Node;

    public Task<Outcome> SendAsync(Operation operation, CancellationToken cancellationToken)
    {
        Enqueue(operation, cancellationToken, mayWrite: true);
        return OutcomeOf(operation);
    }

    public ValueTask SendAsync(PendingPublish publish, CancellationToken cancellationToken)
    {
        // Once queued, it may be finished and reused at any moment.
        Task completion = publish.Completion;
        Queue.Enqueue(publish, cancellationToken, mayWrite: true);
        return new ValueTask(Telemetry.ObservesOperations ? ObservePublishAsync(completion) : completion);
    }

    /// <summary>The half of sending that is safe under a lock, unless it may write.</summary>
    public void Enqueue(Operation operation, CancellationToken cancellationToken, bool mayWrite = false)
    {
        CheckSize(operation.Size, "channel");
        Queue.Enqueue(operation, cancellationToken, mayWrite);
    }

    public Task<Outcome> OutcomeOf(Operation operation) =>
        Telemetry.ObservesOperations ? ObserveAsync(operation) : operation.Task;

    public void CheckSize(long packetLength, string parameter)
    {
        if (packetLength > Settings.MaxPacketSize)
            throw TooLarge(packetLength, parameter);
    }

    public ValueTask DisposeAsync() =>
        new(Lifecycle.StopAsync(forGood: true, Settings.FlushTimeout, CancellationToken.None));

    private ArgumentException TooLarge(long packetLength, string parameter)
    {
        bool isHighest = Settings.MaxPacketSize == BrokerLimits.MaxIncoming;
        string source = isHighest ? "no broker takes more, whatever MaxPacketSize is" : "MaxPacketSize";
        return new ArgumentException(
            $"The packet would be {packetLength} bytes, with its key, channel and options, "
            + $"and the limit is {Settings.MaxPacketSize} ({source}). "
            + "The broker closes a connection that goes over its limit. Split the payload.",
            parameter);
    }

    private Task ObservePublishAsync(Task completion) =>
        Settings.Telemetry.ObserveAsync(OperationKind.Publish.Name, ActivityKind.Producer, completion);

    private async Task<Outcome> ObserveAsync(Operation operation)
    {
        await Settings.Telemetry.ObserveAsync(operation.Kind.Name, ActivityKind.Client, operation.Task)
            .ConfigureAwait(false);
        return await operation.Task.ConfigureAwait(false);
    }
}
