using System.Text.Json;
using System.Text.Json.Serialization.Metadata;
using Emitter.Protocol;
using MQTTnet.Protocol;

namespace Emitter.Sending;

/// <summary>A request, subscribe, unsubscribe or ping, whose caller wants the broker's answer.</summary>
internal sealed class Operation : QueueEntry
{
    private readonly TaskCompletionSource<Outcome> _outcome = new(TaskCreationOptions.RunContinuationsAsynchronously);

    public Operation(OperationKind kind, string? channel, byte[] packet)
        : base(kind)
    {
        Channel = channel;
        IsUrgent = KeySource.CallerIsProvider;
        Reset(packet);
    }

    public override string? Channel { get; }

    public Task<Outcome> Task => _outcome.Task;

    public override Task Completion => _outcome.Task;

    /// <summary>Runs on the read loop when the broker accepts, before any later message is routed.</summary>
    public Action? Accepted { get; init; }

    public static Operation Request<T>(OperationKind kind, string? channel, T request, JsonTypeInfo<T> type) =>
        Request(kind, channel, JsonSerializer.SerializeToUtf8Bytes(request, type));

    public static Operation Request(OperationKind kind, string? channel, byte[] json) =>
        new(kind, channel, PacketCodec.Publish(kind.RequestTopic!, json, MqttQualityOfServiceLevel.AtLeastOnce));

    /// <summary>The broker works through a connection in order, so the answer shows that all before is done.</summary>
    public static Operation Ping() => new(OperationKind.Ping, null, PacketCodec.Ping.ToArray());

    /// <summary>Ties this to one session, if there is one, and then puts it ahead of queued publishes.</summary>
    public Operation SendFirstOn(SessionId? session, bool isBackground = false)
    {
        IsBackground = isBackground;
        if (session is not null)
        {
            OnlyOn = session;
            IsUrgent = true;
        }
        return this;
    }

    public override bool TryCancel(CancellationToken cancellationToken) => _outcome.TrySetCanceled(cancellationToken);

    public override void OnAccepted() => Accepted?.Invoke();

    protected override void SetResult(Outcome outcome) => _outcome.TrySetResult(outcome);

    protected override void SetException(EmitterException error) => _outcome.TrySetException(error);
}
