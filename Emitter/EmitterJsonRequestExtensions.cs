using System.Diagnostics.CodeAnalysis;
using System.Text.Json;
using System.Text.Json.Serialization.Metadata;
using static Emitter.Protocol.JsonPayload;

namespace Emitter;

// Why some handlers are marked `in` is explained in EmitterHandlerExtensions.

/// <summary>
/// Requests and replies with typed payloads, written and read as in <see cref="EmitterJsonMessageExtensions"/>.
/// </summary>
public static class EmitterJsonRequestExtensions
{
    /// <summary>Makes a request of another client. A reply that does not parse throws.</summary>
    public static async Task<TReply> RequestJsonAsync<TRequest, TReply>(
        this IEmitterClient client, ChannelKey key, string channel, TRequest request,
        JsonTypeInfo<TRequest> requestType, JsonTypeInfo<TReply> replyType, RequestOptions? options = null,
        CancellationToken cancellationToken = default)
    {
        JsonTypeInfo<TReply> lenient = ForReading(replyType);
        byte[] json = JsonSerializer.SerializeToUtf8Bytes(request, requestType);
        Message reply = await client.RequestAsync(key, channel, json, options, cancellationToken).ConfigureAwait(false);
        return Parse(reply, lenient).Value;
    }

    /// <summary>Makes a request of another client. A reply that does not parse throws.</summary>
    [RequiresUnreferencedCode(NeedsReflection), RequiresDynamicCode(NeedsReflection)]
    public static Task<TReply> RequestJsonAsync<TRequest, TReply>(
        this IEmitterClient client, ChannelKey key, string channel, TRequest request, RequestOptions? options = null,
        CancellationToken cancellationToken = default) =>
        client.RequestJsonAsync(
            key, channel, request, client.TypeOf<TRequest>(), client.TypeOf<TReply>(), options, cancellationToken);

    /// <summary>Answers requests. One that does not parse is answered with that error.</summary>
    public static Task<Subscription> RespondJsonAsync<TRequest, TReply>(
        this IEmitterClient client, ChannelKey key, string channel, Func<Message<TRequest>, ValueTask<TReply>> handler,
        JsonTypeInfo<TRequest> requestType, JsonTypeInfo<TReply> replyType, SubscribeOptions? options = null,
        CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(handler);
        JsonTypeInfo<TRequest> lenient = ForReading(requestType);
        return client.RespondAsync(key, channel, AnswerAsync, options, cancellationToken);

        async ValueTask<ReadOnlyMemory<byte>> AnswerAsync(Message request)
        {
            TReply reply = await handler(Parse(request, lenient)).ConfigureAwait(false);
            return JsonSerializer.SerializeToUtf8Bytes(reply, replyType);
        }
    }

    /// <summary>Answers requests. One that does not parse is answered with that error.</summary>
    [RequiresUnreferencedCode(NeedsReflection), RequiresDynamicCode(NeedsReflection)]
    public static Task<Subscription> RespondJsonAsync<TRequest, TReply>(
        this IEmitterClient client, ChannelKey key, string channel, Func<Message<TRequest>, ValueTask<TReply>> handler,
        SubscribeOptions? options = null, CancellationToken cancellationToken = default) =>
        client.RespondJsonAsync(
            key, channel, handler, client.TypeOf<TRequest>(), client.TypeOf<TReply>(), options, cancellationToken);

    /// <summary>Answers requests with a handler that returns a task.</summary>
    public static Task<Subscription> RespondJsonAsync<TRequest, TReply>(
        this IEmitterClient client, ChannelKey key, string channel, in Func<Message<TRequest>, Task<TReply>> handler,
        JsonTypeInfo<TRequest> requestType, JsonTypeInfo<TReply> replyType, SubscribeOptions? options = null,
        CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(handler);
        Func<Message<TRequest>, Task<TReply>> answer = handler;
        return client.RespondJsonAsync(
            key, channel, request => new ValueTask<TReply>(answer(request)),
            requestType, replyType, options, cancellationToken);
    }

    /// <summary>Answers requests with a handler that returns a task.</summary>
    [RequiresUnreferencedCode(NeedsReflection), RequiresDynamicCode(NeedsReflection)]
    public static Task<Subscription> RespondJsonAsync<TRequest, TReply>(
        this IEmitterClient client, ChannelKey key, string channel, in Func<Message<TRequest>, Task<TReply>> handler,
        SubscribeOptions? options = null, CancellationToken cancellationToken = default) =>
        client.RespondJsonAsync(
            key, channel, handler, client.TypeOf<TRequest>(), client.TypeOf<TReply>(), options, cancellationToken);

    /// <summary>
    /// Answers requests with a handler that is awaited. Its token is cancelled when the subscription is stopped.
    /// </summary>
    public static Task<Subscription> RespondJsonAsync<TRequest, TReply>(
        this IEmitterClient client, ChannelKey key, string channel,
        Func<Message<TRequest>, CancellationToken, ValueTask<TReply>> handler, JsonTypeInfo<TRequest> requestType,
        JsonTypeInfo<TReply> replyType, SubscribeOptions? options = null, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(handler);
        JsonTypeInfo<TRequest> lenient = ForReading(requestType);
        return client.RespondAsync(key, channel, AnswerAsync, options, cancellationToken);

        async ValueTask<ReadOnlyMemory<byte>> AnswerAsync(Message request, CancellationToken token)
        {
            TReply reply = await handler(Parse(request, lenient), token).ConfigureAwait(false);
            return JsonSerializer.SerializeToUtf8Bytes(reply, replyType);
        }
    }

    /// <summary>
    /// Answers requests with a handler that is awaited. Its token is cancelled when the subscription is stopped.
    /// </summary>
    [RequiresUnreferencedCode(NeedsReflection), RequiresDynamicCode(NeedsReflection)]
    public static Task<Subscription> RespondJsonAsync<TRequest, TReply>(
        this IEmitterClient client, ChannelKey key, string channel,
        Func<Message<TRequest>, CancellationToken, ValueTask<TReply>> handler, SubscribeOptions? options = null,
        CancellationToken cancellationToken = default) =>
        client.RespondJsonAsync(
            key, channel, handler, client.TypeOf<TRequest>(), client.TypeOf<TReply>(), options, cancellationToken);

    /// <summary>Answers requests with a handler that takes a token and returns a task.</summary>
    public static Task<Subscription> RespondJsonAsync<TRequest, TReply>(
        this IEmitterClient client, ChannelKey key, string channel,
        in Func<Message<TRequest>, CancellationToken, Task<TReply>> handler, JsonTypeInfo<TRequest> requestType,
        JsonTypeInfo<TReply> replyType, SubscribeOptions? options = null, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(handler);
        Func<Message<TRequest>, CancellationToken, Task<TReply>> answer = handler;
        return client.RespondJsonAsync(
            key, channel, (request, token) => new ValueTask<TReply>(answer(request, token)),
            requestType, replyType, options, cancellationToken);
    }

    /// <summary>Answers requests with a handler that takes a token and returns a task.</summary>
    [RequiresUnreferencedCode(NeedsReflection), RequiresDynamicCode(NeedsReflection)]
    public static Task<Subscription> RespondJsonAsync<TRequest, TReply>(
        this IEmitterClient client, ChannelKey key, string channel,
        in Func<Message<TRequest>, CancellationToken, Task<TReply>> handler, SubscribeOptions? options = null,
        CancellationToken cancellationToken = default) =>
        client.RespondJsonAsync(
            key, channel, handler, client.TypeOf<TRequest>(), client.TypeOf<TReply>(), options, cancellationToken);

    /// <summary>Answers requests with a handler that does not await.</summary>
    [RequiresUnreferencedCode(NeedsReflection), RequiresDynamicCode(NeedsReflection)]
    public static Task<Subscription> RespondJsonAsync<TRequest, TReply>(
        this IEmitterClient client, ChannelKey key, string channel, Func<Message<TRequest>, TReply> handler,
        SubscribeOptions? options = null, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(handler);
        return client.RespondJsonAsync<TRequest, TReply>(
            key, channel, request => new ValueTask<TReply>(handler(request)), options, cancellationToken);
    }
}
