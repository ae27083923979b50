using System.Buffers;
using System.Diagnostics;
using System.Runtime.CompilerServices;
using System.Text;
using Emitter.Connection;
using Emitter.Diagnostics;
using Emitter.Protocol;
using Emitter.Sending;
using MQTTnet.Protocol;

namespace Emitter.Publishing;

/// <summary>Publishes. Every path copies the payload before it returns, so the caller may reuse its buffer at once.</summary>
internal sealed class Publisher(BrokerConnection connection)
{
    private readonly ConditionalWeakTable<KeySource, RenewingSender> _renewing = [];
    private int _refusals;

    public PublishRoutes Routes { get; } = new();

    /// <summary>The broker does not say which key it refused, so every key has to prove itself again.</summary>
    public void NoteRefusal() => Interlocked.Increment(ref _refusals);

    /// <summary>Ends when no publish made so far is still waiting for a key, or may yet be retried under a new one.</summary>
    public Task SettleAsync() => Task.WhenAll(_renewing.Select(pair => pair.Value.SettleAsync()));

    public ValueTask PublishAsync(ChannelKey key, string channel, string text, PublishOptions options, CancellationToken cancellationToken)
    {
        ArgumentNullException.ThrowIfNull(text);
        connection.CheckSize(text.Length, nameof(text));
        byte[] buffer = ArrayPool<byte>.Shared.Rent(Encoding.UTF8.GetMaxByteCount(text.Length));
        try
        {
            return PublishAsync(key, channel, buffer.AsMemory(0, Encoding.UTF8.GetBytes(text, buffer)), options, cancellationToken);
        }
        finally
        {
            ArrayPool<byte>.Shared.Return(buffer);
        }
    }

    public ValueTask PublishAsync(
        ChannelKey key, string channel, ReadOnlyMemory<byte> payload, PublishOptions options, CancellationToken cancellationToken)
    {
        if (key.Source is not { } source)
            return SendAsync(Routes.Get(key.FixedText, channel, options), payload, options, cancellationToken);

        // A bad channel should not have to wait for the provider to be noticed.
        if (source.Current is null)
            ChannelName.Concrete(channel);
        if (!_renewing.TryGetValue(source, out RenewingSender? sender))
            sender = AddSender(key);
        return sender.SendAsync(
            static (to, text, bytes, token) =>
            to.Publisher.SendAsync(to.Publisher.Routes.Get(text, to.channel, to.options), bytes, to.options, token),
            (Publisher: this, channel, options), payload, cancellationToken);
    }

    public ValueTask SendAsync(PublishRoute route, ReadOnlyMemory<byte> payload, PublishOptions options, CancellationToken cancellationToken)
    {
        if (cancellationToken.IsCancellationRequested)
            return ValueTask.FromCanceled(cancellationToken);
        if (options.Delivery == Delivery.AtLeastOnce)
            return SendConfirmedAsync(route, payload, options.Retain, OnLoss.Repeat, cancellationToken);
        if (connection.Queue.IsOpen ? !IsTrusted(route.Trust) : KeySource.CallerIsProvider)
            return SendConfirmedAsync(route, payload, options.Retain, OnLoss.Release, cancellationToken);

        CheckSize(route, payload, idBytes: 0);
        ReadOnlySpan<byte> header = route.HeaderFor(payload, options.Retain);
        if (connection.Queue.TryPublish(header, payload.Span))
        {
            if (Telemetry.IsTracing)
                connection.Settings.Telemetry.Start("send", ActivityKind.Producer)?.Dispose();
            return default;
        }
        var waiting = new Operation(OperationKind.QueuedPublish, route.Channel, PacketCodec.Join(header, payload.Span)) { IsUrgent = false };
        return new ValueTask(connection.SendAsync(waiting, cancellationToken));
    }

    /// <summary>Publishes a message that is confirmed, but never sent twice or after its call has ended.</summary>
    public ValueTask SendOnceAsync(string key, string channel, byte[] payload, CancellationToken cancellationToken)
    {
        var route = new PublishRoute(channel, Topic.Of(key, channel), Routes.TrustOf(key));
        return SendConfirmedAsync(route, payload, retain: false, OnLoss.SendOnce, cancellationToken);
    }

    private ValueTask SendConfirmedAsync(
        PublishRoute route, ReadOnlyMemory<byte> payload, bool retain, OnLoss onLoss, CancellationToken cancellationToken)
    {
        CheckSize(route, payload, idBytes: 2);
        var operation = new Operation(
            OperationKind.Publish, route.Channel, PacketCodec.Publish(route.Topic, payload, MqttQualityOfServiceLevel.AtLeastOnce, retain))
        {
            OnLoss = onLoss,
            Accepted = IsTrusted(route.Trust) ? null : TrustOnAcceptance(route.Trust),
        };
        return new ValueTask(connection.SendAsync(operation, cancellationToken));
    }

    private RenewingSender AddSender(ChannelKey key) => _renewing.GetValue(key.Source!, _ => new RenewingSender(connection.Keys, key));

    private bool IsTrusted(KeyTrust trust) => trust.AcceptedAfterRefusals == Volatile.Read(ref _refusals);

    private Action TrustOnAcceptance(KeyTrust trust)
    {
        int refusals = Volatile.Read(ref _refusals);
        return () => trust.AcceptedAfterRefusals = refusals;
    }

    // Topics are ASCII, so characters are bytes.
    private void CheckSize(PublishRoute route, ReadOnlyMemory<byte> payload, int idBytes) =>
        connection.CheckSize(2L + route.Topic.Length + idBytes + payload.Length, nameof(payload));
}
