using System.Text.Json;
using System.Text.Json.Serialization.Metadata;
using Emitter.Protocol;
using MQTTnet.Protocol;

namespace Emitter.Sending;

/// <summary>One packet and the caller waiting on it. Its mutable state belongs to the <see cref="SendQueue"/>'s lock.</summary>
internal sealed class Operation(OperationKind kind, string? channel, byte[] packet)
    : TaskCompletionSource<Outcome>(TaskCreationOptions.RunContinuationsAsynchronously)
{
    public OperationKind Kind => kind;

    /// <summary>Emptied when the operation is given up while its id stays reserved.</summary>
    public byte[] Packet { get; set; } = packet;

    public OnLoss OnLoss { get; init; }

    /// <summary>The only session that this may be sent on; null for any.</summary>
    public SessionId? OnlyOn { get; set; }

    /// <summary>Goes ahead of queued publishes, and while the queue is still closed for a restore.</summary>
    public bool IsUrgent { get; set; } = KeySource.CallerIsProvider;

    /// <summary>The client's own housekeeping, which is no reason to read on while the connection is paused.</summary>
    public bool IsBackground { get; set; }

    /// <summary>Waits through any outage, because something else bounds the wait.</summary>
    public bool HasNoDeadline { get; set; }

    /// <summary>Runs on the read loop when the broker accepts, before any later message is routed.</summary>
    public Action? Accepted { get; init; }

    public long StartedAt { get; set; }

    /// <summary>How many queued at-most-once packets go before this one.</summary>
    public long Position { get; set; }

    public long WriteOrder { get; set; }

    public bool WasWritten => WriteOrder != 0;

    /// <summary>The bytes that it holds of the queue's bound.</summary>
    public int Charge { get; set; }

    public ReplyHeader? Refusal { get; set; }

    public LinkedListNode<Operation>? Node { get; set; }

    public CancellationTokenRegistration Cancellation { get; set; }

    public static Operation Request<T>(OperationKind kind, string? channel, T request, JsonTypeInfo<T> type) =>
        Request(kind, channel, JsonSerializer.SerializeToUtf8Bytes(request, type));

    public static Operation Request(OperationKind kind, string? channel, byte[] json) =>
        new(kind, channel, PacketCodec.Publish(kind.RequestTopic!, json, MqttQualityOfServiceLevel.AtLeastOnce));

    /// <summary>The broker works through a connection in order, so its answer shows that all before the ping is done.</summary>
    public static Operation Ping() => new(OperationKind.Ping, null, PacketCodec.Ping.ToArray());

    /// <summary>Ties this to one session and puts it ahead of queued publishes. Without a session it changes nothing.</summary>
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

    public void Succeed(Outcome outcome)
    {
        Cancellation.Unregister();
        TrySetResult(outcome);
    }

    public void Fail(EmitterException error)
    {
        Cancellation.Unregister();
        TrySetException(error);
    }

    public void Fail(EmitterErrorKind errorKind, string reason)
    {
        string fate = !WasWritten ? "Nothing was sent." : kind.IsMessage ? "The message may have been sent." : "The request may have been sent.";
        Fail(new EmitterException(errorKind, $"{Attempt}: {reason} {fate}") { Channel = channel, MayHaveBeenSent = WasWritten });
    }

    public EmitterException Refused(ReplyHeader refusal)
    {
        string advice = refusal.Status switch
        {
            401 => kind.Needs.Replace("{channel}", channel, StringComparison.Ordinal),
            404 when kind.RequestTopic is not null => $"This broker's release does not have the '{kind.Name}' request.",
            _ => "",
        };
        return new(EmitterErrorKind.Refused, $"{Attempt}: the broker refused it {Quote(refusal)}. {advice}".TrimEnd())
        {
            Status = refusal.Status ?? 0,
            Channel = channel,
        };
    }

    public EmitterException Unanswered() => new(EmitterErrorKind.ReplyDropped, kind.WhenSilent.Length > 0
        ? $"{Attempt}: the request was acknowledged but no reply came. {kind.WhenSilent} Otherwise the peer is not an Emitter broker."
        : $"{Attempt}: the request was acknowledged but no reply came. The peer is probably an MQTT broker that is not Emitter.")
    {
        Channel = channel,
        MayHaveBeenSent = true,
    };

    public static string Quote(ReplyHeader refusal)
    {
        string text = KeyText.Scrub(refusal.Message ?? "no reason given");
        return $"({refusal.Status}: {string.Concat(text.Take(200).Where(c => !char.IsControl(c))).TrimEnd('.')})";
    }

    private string Attempt => channel is null ? $"Could not {kind.Action}" : $"Could not {kind.Action} '{channel}'";
}
