using System.Buffers;
using Emitter.Testing.Channels;
using Emitter.Testing.Keys;
using Emitter.Testing.Requests;
using Emitter.Testing.Routing;
using Emitter.Testing.Storage;
using Emitter.Testing.Wire;
using MQTTnet.Adapter;
using MQTTnet.Packets;
using MQTTnet.Protocol;

namespace Emitter.Testing.Sessions;

/// <summary>
/// Answers one connection's packets, one at a time. A reply or an error precedes the acknowledgement.
/// </summary>
internal sealed class PacketHandler
{
    private readonly PacketCodec _codec = new();
    private readonly TopicCache _topics = new();
    private readonly BrokerCore _broker;
    private readonly PacedWriter _writer;
    private readonly IdleTimer _idle;
    private readonly Session _session;
    private readonly Publisher _publisher;
    private MqttConnectPacket? _connect;

    public PacketHandler(BrokerCore broker, PacedWriter writer, IdleTimer idle, CancellationToken ending)
    {
        _broker = broker;
        _writer = writer;
        _idle = idle;
        _session = new Session(broker, new Member { Writer = writer }, ending);
        _publisher = new Publisher(broker, _session.Member);
    }

    /// <summary>False when the connection is to end.</summary>
    public async ValueTask<bool> HandleAsync(ReceivedMqttPacket frame)
    {
        _idle.Restart();
        MqttPacket packet = _codec.Decode(frame);
        if (packet is MqttDisconnectPacket)
            return false;
        await AnswerAsync(packet).ConfigureAwait(false);
        return true;
    }

    public async Task EndAsync()
    {
        _session.Member.Writer = null;
        _broker.Peers?.OnConnectionEnding(_session.Watches.Count + _session.Subscriptions.Count);
        await _session.Watches.ClearAsync().ConfigureAwait(false);
        await _session.Subscriptions.ClearAsync().ConfigureAwait(false);
        if (_connect is { WillFlag: true } && Topic.Parse(_connect.WillTopic) is { } topic)
            await _publisher.PublishAsync(topic, _connect.WillMessage ?? [], _connect.WillRetain).ConfigureAwait(false);
    }

    private ValueTask AnswerAsync(MqttPacket packet) => packet switch
    {
        MqttPublishPacket publish => OnPublishAsync(publish),
        MqttSubscribePacket subscribe => OnSubscribeAsync(subscribe),
        MqttUnsubscribePacket unsubscribe => OnUnsubscribeAsync(unsubscribe),
        MqttPingReqPacket => SendAsync(MqttPingRespPacket.Instance),
        MqttConnectPacket connect => OnConnectAsync(connect),
        _ => default,
    };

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
            Reply? reply = await RequestRouter.AnswerAsync(_session, topic.Channel, payload).ConfigureAwait(false);
            if (reply is not null)
                await SendAsync($"emitter/{topic.ChannelWithOptions}", reply.ToJson(id)).ConfigureAwait(false);
        }
        else
        {
            _idle.Suspend();
            Refusal? refusal = await _publisher.PublishAsync(topic, payload, packet.Retain).ConfigureAwait(false);
            _idle.Restart();
            if (refusal is not null)
                await SendErrorAsync(id, refusal).ConfigureAwait(false);
        }

        // QoS 2 gets a PUBACK too.
        if (packet.QualityOfServiceLevel != MqttQualityOfServiceLevel.AtMostOnce)
            await SendAsync(new MqttPubAckPacket { PacketIdentifier = id }).ConfigureAwait(false);
    }

    private async ValueTask OnSubscribeAsync(MqttSubscribePacket packet)
    {
        var answer = new MqttSubAckPacket { PacketIdentifier = packet.PacketIdentifier, ReasonCodes = [] };
        foreach (MqttTopicFilter filter in packet.TopicFilters)
        {
            var code = (MqttSubscribeReasonCode)filter.QualityOfServiceLevel;
            if (await SubscribeAsync(filter.Topic).ConfigureAwait(false) is { } refusal)
            {
                await SendErrorAsync(packet.PacketIdentifier, refusal).ConfigureAwait(false);
                code = MqttSubscribeReasonCode.UnspecifiedError;
            }

            answer.ReasonCodes.Add(code);
        }

        await SendAsync(answer).ConfigureAwait(false);
    }

    private async ValueTask<Refusal?> SubscribeAsync(string text)
    {
        if (Topic.ParseSubscription(text) is not { } topic)
            return Refusal.BadTopic;
        if (_broker.Keys.Authorize(topic, Permissions.Read) is not { } grant)
            return Refusal.Unauthorized;
        await _session.Work.SpendAsync(_broker.Options.SubscribeCost).ConfigureAwait(false);
        if (await _session.Subscriptions.AddAsync(topic.Channel).ConfigureAwait(false) is { } refusal)
            return refusal;
        if (grant.Allows(Permissions.Load))
        {
            var query = new StoreQuery(topic, StartFromId: null);
            foreach (StoredEntry entry in await PageReader.ReadAsync(_session, query).ConfigureAwait(false))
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

    private ValueTask SendErrorAsync(ushort id, Refusal refusal) =>
        SendAsync("emitter/error/", Reply.Failure(refusal).ToJson(id));

    private ValueTask SendAsync(string topic, byte[] payload)
    {
        SendLimit.ThrowIfFatal(topic, payload);
        return SendLimit.Allows(topic, payload) ? _writer.SendAsync(_codec.EncodePublish(topic, payload)) : default;
    }

    private ValueTask SendAsync(MqttPacket packet) => _writer.SendAsync(_codec.Encode(packet));
}
