using System.Text;
using Emitter.Connection;
using Emitter.Dispatch;
using Emitter.Protocol;
using Emitter.Publishing;
using Emitter.Subscribing;

namespace Emitter.RequestReply;

/// <summary>Answers other clients' requests.</summary>
internal sealed class Responder(BrokerConnection connection, Publisher publisher, Subscriber subscriber)
{
    private const int MaxErrorLength = 1000;

    public Task<Subscription> RespondAsync(
        ChannelKey key, string channel, Func<Message, CancellationToken, ValueTask<ReadOnlyMemory<byte>>> handler,
        SubscribeOptions options, CancellationToken cancellationToken)
    {
        ArgumentNullException.ThrowIfNull(handler);
        KeyText.Check(key, channel);
        string name = ChannelName.Filter(channel, Matcher.Mqtt);
        if (name.EndsWith("#/", StringComparison.Ordinal))
        {
            throw new ArgumentException(
                "A responder's channel cannot end in '#'. Use '+' for each level that varies.", nameof(channel));
        }
        if (options.AsksForReplay || options.CatchUp)
        {
            throw new ArgumentException(
                "Requests are not stored, so a responder cannot replay or catch up.", nameof(options));
        }

        Handler<Message> answer = (request, token) => AnswerAsync(key, request, handler, token);
        string requests = RequestChannels.RequestFilter(name);
        return subscriber.SubscribeAsync(key, requests, answer, options with { Last = 0 }, cancellationToken);
    }

    private async ValueTask AnswerAsync(
        ChannelKey key, Message request, Func<Message, CancellationToken, ValueTask<ReadOnlyMemory<byte>>> handler,
        CancellationToken stopping)
    {
        if (RequestChannels.ParseRequest(request.Channel) is not var (channel, replyChannel))
        {
            throw new EmitterException(
                EmitterErrorKind.InvalidPayload,
                $"The message on '{request.Channel}' is not named as a request: "
                + "'<channel>/$request/<inbox>/<number>/'.")
            {
                Channel = request.Channel,
            };
        }

        ReadOnlyMemory<byte> reply;
        try
        {
            reply = await handler(new Message(channel, request.Payload), stopping).ConfigureAwait(false);
            connection.CheckSize(KeyText.Length + replyChannel.Length + reply.Length + 5L, "reply");
        }
        catch (Exception error)
        {
            byte[] reason = Encoding.UTF8.GetBytes(string.Concat(error.Message.Take(MaxErrorLength)));
            await PublishAsync(key, replyChannel + RequestChannels.Error, reason).ConfigureAwait(false);
            throw;
        }
        await PublishAsync(key, replyChannel, reply).ConfigureAwait(false);
    }

    private ValueTask PublishAsync(ChannelKey key, string channel, ReadOnlyMemory<byte> payload) =>
        publisher.PublishAsync(key, channel, payload, PublishOptions.Default, CancellationToken.None);
}
