using System.Buffers.Binary;
using System.Text;
using Emitter.Protocol;
using Emitter.Sending;
using Emitter.Transport;
using MQTTnet.Packets;
using MQTTnet.Protocol;

namespace Emitter.Connection;

/// <summary>
/// Gives each incoming packet its meaning: a message for the listener, or the answer to a call. Runs on the read loop.
/// </summary>
internal sealed class Inbound(SessionId session, SendQueue queue, IConnectionListener listener)
{
    private const string ForgeryNote =
        " A subscription whose first level is a wildcard lets another publisher forge such a refusal.";

    private readonly ChannelStrings _channels = new();
    private readonly IMessageSink _messages = listener.Messages;

    /// <summary>
    /// Handles every whole packet. Throws if the stream is broken; a packet that is merely wrong is reported and
    /// skipped.
    /// </summary>
    public PacketCounts HandleAll(FrameReader reader)
    {
        PacketCounts counts = default;
        try
        {
            while (reader.TryRead(out Frame frame))
                Handle(frame, ref counts);
        }
        finally
        {
            _messages.Flush();
        }
        return counts;
    }

    private void Handle(Frame frame, ref PacketCounts counts)
    {
        if (frame.Type == MqttControlPacketType.Publish)
        {
            HandlePublish(frame, ref counts);
            return;
        }

        _messages.Flush();

        // Read in place, because the decoder would allocate for each confirmed publish.
        if (frame.Type == MqttControlPacketType.PubAck && frame.Body.Count == sizeof(ushort))
        {
            counts.Answers++;
            HandleAcknowledgement(BinaryPrimitives.ReadUInt16BigEndian(frame.Body));
            return;
        }

        switch (PacketCodec.Decode(frame))
        {
            case MqttPingRespPacket:
                counts.Pongs++;
                queue.Acknowledge(null)?.Succeed(new Outcome(session));
                break;
            case MqttSubAckPacket subscribed:
                counts.Answers++;
                bool isGranted = subscribed.ReasonCodes is [<= MqttSubscribeReasonCode.GrantedQoS2];
                HandleAcknowledgement(subscribed.PacketIdentifier, isGranted);
                break;
            case MqttPacketWithIdentifier packet and (MqttPubAckPacket or MqttUnsubAckPacket):
                counts.Answers++;
                HandleAcknowledgement(packet.PacketIdentifier);
                break;
            case MqttPubRecPacket:
                throw new EmitterException(
                    EmitterErrorKind.Protocol,
                    "The peer is an MQTT broker, but not Emitter: it answered as Emitter never does. "
                    + "Check the host and port.");
            default:
                throw Frame.Broken($"an unexpected {frame.Type} packet");
        }
    }

    private void HandlePublish(Frame frame, ref PacketCounts counts)
    {
        frame.SplitPublish(out ReadOnlySpan<byte> topic, out ReadOnlySpan<byte> payload);
        if (topic.StartsWith("emitter/"u8))
        {
            counts.Events++;
            _messages.Flush();
            HandleReserved(Encoding.UTF8.GetString(topic), payload);
            return;
        }

        counts.Messages++;
        ulong hash = Fingerprint.OfChannel(topic);
        if (_channels.Get(topic, hash) is { } channel)
            _messages.Route(channel, hash, payload);
        else
            listener.OnError(WireJson.Malformed("message", "its channel is not UTF-8"));
    }

    private void HandleReserved(string topic, ReadOnlySpan<byte> json)
    {
        bool mayBeForged = !topic.Contains('?', StringComparison.Ordinal) && _messages.IsSubscribedTo(topic);
        try
        {
            ReplyHeader header = WireJson.Read(json, WireJson.Default.ReplyHeader, "reply");
            if (topic == Topic.Error)
                HandleRefusal(header, mayBeForged);
            else if (topic == Topic.Presence && header.Req is null or 0)
                listener.OnPresence(json, mayBeForged);
            else if (!mayBeForged)
                HandleReply(topic, header, json);
        }
        catch (EmitterException error)
        {
            if (!mayBeForged)
                listener.OnError(error);
        }
    }

    private void HandleReply(string topic, ReplyHeader header, ReadOnlySpan<byte> json)
    {
        QueueEntry? request = queue.FindWritten(header.Req ?? 0);
        if (request?.Kind.RequestTopic?.StartsWith(topic, StringComparison.Ordinal) != true)
            throw WireJson.Malformed("reply", "it answers no request that is in flight");

        if (header.Status >= 400)
            request.Fail(request.Refused(header));
        else
            Accept(request, json.ToArray());
    }

    // A refusal that may be forged is believed: a false failure can be retried, and a false success loses a message.
    private void HandleRefusal(ReplyHeader refusal, bool mayBeForged)
    {
        if (mayBeForged)
            refusal.Message += ForgeryNote;
        if (refusal.Req is { } id and not 0)
        {
            QueueEntry entry = queue.FindWritten(id)
                ?? throw WireJson.Malformed("refusal", "it concerns nothing that is in flight");
            entry.Refusal = refusal;
            return;
        }

        string message = $"The broker refused an at-most-once publish {Failures.Quote(refusal)} "
            + "and does not say which. A key may have expired, been banned or not cover its channel. "
            + "The next publish with each key is confirmed, and throws if it is the one.";
        listener.OnPublishRefused();
        listener.OnError(new EmitterException(EmitterErrorKind.Refused, message) { Status = refusal.Status ?? 0 });
    }

    /// <param name="id">The packet's.</param>
    /// <param name="isGranted">What a SUBACK says. Other acknowledgements say nothing.</param>
    private void HandleAcknowledgement(ushort id, bool? isGranted = null)
    {
        if (queue.Acknowledge(id) is not { } entry)
        {
            listener.OnError(WireJson.Malformed("acknowledgement", $"no packet with id {id} is in flight"));
            return;
        }

        ReplyHeader? refusal = isGranted switch
        {
            true => null,
            false => entry.Refusal ?? new ReplyHeader { Status = 401 },
            null => entry.Refusal,
        };
        if (refusal is not null)
        {
            Refuse(entry, entry.Refused(refusal));
        }
        else if (entry.Kind.Answer != Answer.Reply)
        {
            Accept(entry, null);
            entry.Recycle();
        }
        else if (!entry.Completion.IsCompleted)
        {
            entry.Fail(entry.Unanswered());
        }
    }

    private void Accept(QueueEntry entry, byte[]? json)
    {
        entry.OnAccepted();
        entry.Succeed(new Outcome(session, json));
    }

    private void Refuse(QueueEntry entry, EmitterException error)
    {
        if (entry.Kind.IsMessage)
        {
            listener.OnPublishRefused();

            // Its caller was released during an outage, so nobody else would hear of this.
            if (entry.Completion.IsCompletedSuccessfully)
                listener.OnError(error);
        }
        entry.Fail(error);
    }
}
