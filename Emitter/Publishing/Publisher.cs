using System.Buffers;
using System.Diagnostics;
using System.Runtime.CompilerServices;
using System.Text;
using Emitter.Connection;
using Emitter.Diagnostics;
using Emitter.Protocol;
using Emitter.Sending;

namespace Emitter.Publishing;

/// <summary>Publishes. Every path copies the payload before it returns, so the caller may reuse its buffer.</summary>
/// <param name="connection">Where it sends.</param>
/// <param name="noteUnechoed">Is told of each queued message that is to be stored and not echoed.</param>
internal sealed class Publisher(BrokerConnection connection, Action<string, ReadOnlyMemory<byte>> noteUnechoed)
{
    private readonly ConditionalWeakTable<KeySource, RenewingSender> _renewing = [];
    private readonly KeyTrustTable _trust = new();
    private readonly HistorySizeWarning _historySize = new(connection.Settings);
    private readonly SendQueue _queue = connection.Queue;
    private int _refusals;

    /// <summary>The broker does not say which key it refused, so every key has to be accepted again.</summary>
    public void NoteRefusal() => Interlocked.Increment(ref _refusals);

    /// <summary>Ends when no publish made so far still waits for a key, or may be retried under a new one.</summary>
    public Task SettleAsync() => Task.WhenAll(_renewing.Select(pair => pair.Value.SettleAsync()));

    public ValueTask PublishAsync(
        ChannelKey key, string channel, string text, PublishOptions options, CancellationToken cancellationToken)
    {
        ArgumentNullException.ThrowIfNull(text);
        connection.CheckSize(text.Length, nameof(text));
        byte[] buffer = ArrayPool<byte>.Shared.Rent(Encoding.UTF8.GetMaxByteCount(text.Length));
        try
        {
            int length = Encoding.UTF8.GetBytes(text, buffer);
            return PublishAsync(key, channel, buffer.AsMemory(0, length), options, cancellationToken);
        }
        finally
        {
            ArrayPool<byte>.Shared.Return(buffer);
        }
    }

    public ValueTask PublishAsync(
        ChannelKey key, string channel, ReadOnlyMemory<byte> payload, PublishOptions options,
        CancellationToken cancellationToken)
    {
        if (key.Source is not { } source)
            return SendAsync(RouteTo(key.FixedText, channel, options), payload, options, cancellationToken);

        // A bad channel should not have to wait for the provider to be noticed.
        if (source.Current is null)
            ChannelName.CheckConcrete(channel);
        if (!_renewing.TryGetValue(source, out RenewingSender? sender))
            sender = AddSender(key);
        return sender.SendAsync(
            static (call, text, bytes, token) => call.SendAsync(text, bytes, token),
            new KeylessCall(this, channel, options), payload, cancellationToken);
    }

    public ValueTask SendAsync(
        in PublishRoute route, ReadOnlyMemory<byte> payload, PublishOptions options,
        CancellationToken cancellationToken)
    {
        if (cancellationToken.IsCancellationRequested)
            return ValueTask.FromCanceled(cancellationToken);
        ValueTask sent = Queue(route, payload, options, cancellationToken);
        if (!options.Echo && (options.Retain || options.Ttl > TimeSpan.Zero))
            noteUnechoed(ChannelName.Concrete(route.Channel), payload);
        return sent;
    }

    /// <summary>Publishes a message that is confirmed, but never sent twice or after its call has ended.</summary>
    public ValueTask SendOnceAsync(string key, string channel, byte[] payload, CancellationToken cancellationToken)
    {
        PublishRoute route = RouteTo(key, channel, PublishOptions.Default);
        return SendConfirmedAsync(route, payload, PublishOptions.Default, OnLoss.SendOnce, cancellationToken);
    }

    private ValueTask Queue(
        in PublishRoute route, ReadOnlyMemory<byte> payload, PublishOptions options,
        CancellationToken cancellationToken)
    {
        if (options.Delivery == Delivery.AtLeastOnce)
            return SendConfirmedAsync(route, payload.Span, options, OnLoss.Repeat, cancellationToken);

        var packet = new PublishPacket(route.Topic, payload.Span, options.Retain, isAcknowledged: false);
        bool needsAnswer = _queue.IsOpen ? !IsTrusted(route.Trust) : KeySource.CallerIsProvider;
        if (needsAnswer || _queue.IsSuspect(packet.Size))
            return SendConfirmedAsync(route, payload.Span, options, OnLoss.Release, cancellationToken);

        CheckSize(route, packet.Size, payload.Length, options);
        if (!_queue.TryPublish(packet))
            return connection.SendAsync(_queue.Pool.Rent(packet, route.Channel), cancellationToken);
        if (Telemetry.IsTracing)
            connection.Settings.Telemetry.Start("send", ActivityKind.Producer)?.Dispose();
        return default;
    }

    private PublishRoute RouteTo(string? key, string channel, PublishOptions options)
    {
        KeyTrust trust = _trust.Get(key, channel);
        ChannelName.CheckConcrete(channel);
        var topic = new PublishTopic(key, channel, Topic.Seconds(options.Ttl, nameof(options)), options.Echo);
        return new PublishRoute(channel, topic, trust);
    }

    private ValueTask SendConfirmedAsync(
        in PublishRoute route, ReadOnlySpan<byte> payload, PublishOptions options, OnLoss onLoss,
        CancellationToken cancellationToken)
    {
        var packet = new PublishPacket(route.Topic, payload, options.Retain, isAcknowledged: true);
        CheckSize(route, packet.Size, payload.Length, options);
        PendingPublish publish = _queue.Pool.Rent(packet, route.Channel);
        publish.OnLoss = onLoss;
        if (!IsTrusted(route.Trust))
            publish.Accepted = TrustOnAcceptance(route.Trust);
        return connection.SendAsync(publish, cancellationToken);
    }

    private RenewingSender AddSender(ChannelKey key) =>
        _renewing.GetValue(key.Source!, _ => new RenewingSender(connection.Keys, key));

    private bool IsTrusted(KeyTrust trust) => trust.AcceptedAfterRefusals == Volatile.Read(ref _refusals);

    private Action TrustOnAcceptance(KeyTrust trust)
    {
        int refusals = Volatile.Read(ref _refusals);
        return () => trust.AcceptedAfterRefusals = refusals;
    }

    private void CheckSize(in PublishRoute route, int packetSize, int payloadLength, PublishOptions options)
    {
        // The packet's size overflows for a payload of nearly 2 GiB.
        connection.CheckSize(Math.Max(packetSize, payloadLength), "payload");
        if (route.Topic.Key is null)
            CheckDeliverySize(route.Channel, payloadLength, "payload");
        if (options.Retain || options.Ttl > TimeSpan.Zero)
            _historySize.Check(route.Channel, payloadLength);
    }

    // A link's name is shorter than its channel, so the broker may read a message that it cannot deliver.
    private static void CheckDeliverySize(string channel, int payloadLength, string parameter)
    {
        int size = BrokerLimits.DeliverySize(ChannelName.Levels(channel), payloadLength);
        if (size > BrokerLimits.MaxOutgoing)
        {
            throw new ArgumentException(
                $"The message would be {size} bytes with its link's channel, and the broker can deliver at most "
                + $"{BrokerLimits.MaxOutgoing}, whatever MaxPacketSize is. Split the payload.",
                parameter);
        }
    }

    /// <summary>A publish whose key's text is not known yet.</summary>
    private readonly record struct KeylessCall(Publisher Publisher, string Channel, PublishOptions Options)
    {
        public ValueTask SendAsync(string key, ReadOnlyMemory<byte> payload, CancellationToken cancellationToken) =>
            Publisher.SendAsync(Publisher.RouteTo(key, Channel, Options), payload, Options, cancellationToken);
    }
}
