using System.Buffers;
using Emitter.Testing.Channels;
using Emitter.Testing.Keys;
using Emitter.Testing.Requests;
using Emitter.Testing.Routing;
using Emitter.Testing.Storage;
using Emitter.Testing.Wire;
using MQTTnet.Adapter;
using MQTTnet.Formatter;
using MQTTnet.Packets;
using MQTTnet.Protocol;

namespace Emitter.Testing.Sessions;

/// <summary>Answers one connection's packets, one at a time. A reply or an error always precedes the acknowledgement.</summary>
internal sealed class PacketHandler
{
    private readonly PacketCodec _codec = new();
    private readonly TopicCache _topics = new();
    private readonly BrokerCore _broker;
    private readonly PacedWriter _writer;
    private readonly Session _session;
    private readonly Publisher _publisher;
    private MqttConnectPacket? _connect;

    public PacketHandler(BrokerCore broker, PacedWriter writer)
    {
        _broker = broker;
        _writer = writer;
        _session = new Session(broker, new Member(writer));
        _publisher = new Publisher(broker, _session.Member);
    }

    /// <summary>False when the connection is to end.</summary>
    public async ValueTask<bool> HandleAsync(ReceivedMqttPacket frame)
    {
        MqttPacket packet = _codec.Decode(frame);
        if (packet is MqttDisconnectPacket || (_connect is null && packet is not MqttConnectPacket))
            return false;
        await AnswerAsync(packet).ConfigureAwait(false);
        return true;
    }

    public async Task EndAsync()
    {
        _session.Member.Writer = null;
        await _session.Watches.ClearAsync().ConfigureAwait(false);
        await _session.Subscriptions.ClearAsync().ConfigureAwait(false);
        if (_connect is { WillFlag: true } && Topic.Parse(_connect.WillTopic) is { } topic)
            await _publisher.PublishAsync(topic, _connect.WillMessage, _connect.WillRetain).ConfigureAwait(false);
    }

    private ValueTask AnswerAsync(MqttPacket packet)
    {
        switch (packet)
        {
            case MqttPublishPacket publish:
                return OnPublishAsync(publish);
            case MqttSubscribePacket subscribe:
                return OnSubscribeAsync(subscribe);
            case MqttUnsubscribePacket unsubscribe:
                return OnUnsubscribeAsync(unsubscribe);
            case MqttPingReqPacket:
                return SendAsync(MqttPingRespPacket.Instance);
            case MqttConnectPacket connect:
                return OnConnectAsync(connect);
            default:
                return default;
        }
    }

    private ValueTask OnConnectAsync(MqttConnectPacket packet)
    {
        _connect = packet;
        _session.Member.Username = packet.Username;
        return SendAsync(new MqttConnAckPacket { ReturnCode = MqttConnectReturnCode.ConnectionAccepted });
    }

    private async ValueTask OnPublishAsync(MqttPublishPacket packet)
    {
        ushort id = packet.PacketIdentifier;
        byte[] payload = packet.Payload.ToArray();
        Topic? topic = packet.Topic.Length <= LinkRequest.MaxNameLength
            ? _session.Links.GetValueOrDefault(packet.Topic)
            : _topics.Parse(packet.Topic);
        if (topic is null)
        {
            await SendErrorAsync(id, Refusal.BadTopic).ConfigureAwait(false);
        }
        else if (topic is { IsRequest: true, Channel.HasWildcard: false })
        {
            if (await RequestRouter.AnswerAsync(_session, topic.Channel, payload).ConfigureAwait(false) is { } reply)
                await SendAsync($"emitter/{topic.ChannelWithOptions}", reply.ToJson(id)).ConfigureAwait(false);
        }
        else if (await _publisher.PublishAsync(topic, payload, packet.Retain).ConfigureAwait(false) is { } refusal)
        {
            await SendErrorAsync(id, refusal).ConfigureAwait(false);
        }

        // QoS 2 gets a PUBACK too.
        if (packet.QualityOfServiceLevel != MqttQualityOfServiceLevel.AtMostOnce)
            await SendAsync(new MqttPubAckPacket { PacketIdentifier = id }).ConfigureAwait(false);
    }

    private async ValueTask OnSubscribeAsync(MqttSubscribePacket packet)
    {
        List<MqttSubscribeReasonCode> codes = [];
        foreach (MqttTopicFilter filter in packet.TopicFilters)
        {
            Refusal? refusal = await SubscribeAsync(filter.Topic).ConfigureAwait(false);
            if (refusal is not null)
                await SendErrorAsync(packet.PacketIdentifier, refusal).ConfigureAwait(false);
            codes.Add(refusal is null ? (MqttSubscribeReasonCode)filter.QualityOfServiceLevel : MqttSubscribeReasonCode.UnspecifiedError);
        }

        await SendAsync(new MqttSubAckPacket { PacketIdentifier = packet.PacketIdentifier, ReasonCodes = codes }).ConfigureAwait(false);
    }

    private async ValueTask<Refusal?> SubscribeAsync(string text)
    {
        if (Topic.ParseSubscription(text) is not { } topic)
            return Refusal.BadTopic;
        if (_broker.Keys.Authorize(topic, Permissions.Read) is not { } grant)
            return Refusal.Unauthorized;
        if (await _session.Subscriptions.AddAsync(topic.Channel).ConfigureAwait(false) is { } refusal)
            return refusal;
        if (grant.Allows(Permissions.Load))
        {
            foreach (StoredEntry entry in _broker.Store.ReadPage(topic))
                await SendAsync(entry.Channel.Text, entry.Payload).ConfigureAwait(false);
        }

        return null;
    }

    private async ValueTask OnUnsubscribeAsync(MqttUnsubscribePacket packet)
    {
        foreach (string text in packet.TopicFilters)
        {
            if (Topic.Parse(text) is not { } topic)
                await SendErrorAsync(packet.PacketIdentifier, Refusal.BadTopic).ConfigureAwait(false);
            else if (_broker.Keys.Authorize(topic, Permissions.Read) is null)
                await SendErrorAsync(packet.PacketIdentifier, Refusal.Unauthorized).ConfigureAwait(false);
            else
                await _session.Subscriptions.RemoveAsync(topic.Channel).ConfigureAwait(false);
        }

        await SendAsync(new MqttUnsubAckPacket { PacketIdentifier = packet.PacketIdentifier }).ConfigureAwait(false);
    }

    private ValueTask SendErrorAsync(ushort id, Refusal refusal) => SendAsync("emitter/error/", Reply.Failure(refusal).ToJson(id));

    private ValueTask SendAsync(string topic, byte[] payload) =>
        _codec.TryEncodePublish(topic, payload, out MqttPacketBuffer packet) ? _writer.SendAsync(packet) : default;

    private ValueTask SendAsync(MqttPacket packet) => _writer.SendAsync(_codec.Encode(packet));
}
