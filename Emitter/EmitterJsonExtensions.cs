using System.Diagnostics.CodeAnalysis;
using System.Text.Json;
using System.Text.Json.Serialization.Metadata;
using static Emitter.Protocol.JsonPayload;

namespace Emitter;

/// <summary>
/// Typed payloads as JSON. Each call comes with a <see cref="JsonTypeInfo{T}"/>, for trimmed and native apps, and without, using
/// the web defaults. Reading accepts any property casing and a byte-order mark. A payload that does not parse raises
/// <see cref="EmitterClient.Error"/> and is skipped.
/// </summary>
public static class EmitterJsonExtensions
{
    /// <summary>Publishes a value.</summary>
    public static ValueTask PublishJsonAsync<T>(
        this EmitterClient client, ChannelKey key, string channel, T value, JsonTypeInfo<T> type, PublishOptions? options = null,
        CancellationToken cancellationToken = default) =>
        client.PublishAsync(key, channel, JsonSerializer.SerializeToUtf8Bytes(value, type), options, cancellationToken);

    /// <summary>Publishes a value.</summary>
    [RequiresUnreferencedCode(NeedsReflection), RequiresDynamicCode(NeedsReflection)]
    public static ValueTask PublishJsonAsync<T>(
        this EmitterClient client, ChannelKey key, string channel, T value, PublishOptions? options = null,
        CancellationToken cancellationToken = default) =>
        client.PublishJsonAsync(key, channel, value, WebDefaults<T>(), options, cancellationToken);

    /// <summary>Subscribes a handler of values.</summary>
    public static Task<Subscription> SubscribeJsonAsync<T>(
        this EmitterClient client, ChannelKey key, string channel, Action<Message<T>> handler, JsonTypeInfo<T> type,
        SubscribeOptions? options = null, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(handler);
        JsonTypeInfo<T> lenient = ForReading(type);
        return client.SubscribeAsync(key, channel, message => handler(Parse(message, lenient)), options, cancellationToken);
    }

    /// <summary>Subscribes a handler of values.</summary>
    [RequiresUnreferencedCode(NeedsReflection), RequiresDynamicCode(NeedsReflection)]
    public static Task<Subscription> SubscribeJsonAsync<T>(
        this EmitterClient client, ChannelKey key, string channel, Action<Message<T>> handler, SubscribeOptions? options = null,
        CancellationToken cancellationToken = default) =>
        client.SubscribeJsonAsync(key, channel, handler, WebDefaults<T>(), options, cancellationToken);

    /// <summary>Subscribes an awaited handler of values.</summary>
    public static Task<Subscription> SubscribeJsonAsync<T>(
        this EmitterClient client, ChannelKey key, string channel, Func<Message<T>, ValueTask> handler, JsonTypeInfo<T> type,
        SubscribeOptions? options = null, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(handler);
        JsonTypeInfo<T> lenient = ForReading(type);
        return client.SubscribeAsync(key, channel, message => handler(Parse(message, lenient)), options, cancellationToken);
    }

    /// <summary>Subscribes an awaited handler of values.</summary>
    [RequiresUnreferencedCode(NeedsReflection), RequiresDynamicCode(NeedsReflection)]
    public static Task<Subscription> SubscribeJsonAsync<T>(
        this EmitterClient client, ChannelKey key, string channel, Func<Message<T>, ValueTask> handler, SubscribeOptions? options = null,
        CancellationToken cancellationToken = default) =>
        client.SubscribeJsonAsync(key, channel, handler, WebDefaults<T>(), options, cancellationToken);

    /// <summary>Subscribes, to read values with <c>await foreach</c>.</summary>
    public static Task<Subscription<Message<T>>> SubscribeJsonAsync<T>(
        this EmitterClient client, ChannelKey key, string channel, JsonTypeInfo<T> type, SubscribeOptions? options = null,
        CancellationToken cancellationToken = default)
    {
        (ClientCore core, JsonTypeInfo<T> lenient) = (client.Core, ForReading(type));
        return core.Subscriber.StreamAsync(
            key,
            channel,
            options ?? SubscribeOptions.Default,
            messages => ParseAllAsync(messages, lenient, core.Dispatcher.Report, CancellationToken.None),
            cancellationToken);
    }

    /// <summary>Subscribes, to read values with <c>await foreach</c>.</summary>
    [RequiresUnreferencedCode(NeedsReflection), RequiresDynamicCode(NeedsReflection)]
    public static Task<Subscription<Message<T>>> SubscribeJsonAsync<T>(
        this EmitterClient client, ChannelKey key, string channel, SubscribeOptions? options = null,
        CancellationToken cancellationToken = default) =>
        client.SubscribeJsonAsync(key, channel, WebDefaults<T>(), options, cancellationToken);

    /// <summary>Makes a request of another client. A reply that does not parse throws.</summary>
    public static async Task<TReply> RequestJsonAsync<TRequest, TReply>(
        this EmitterClient client, ChannelKey key, string channel, TRequest request, JsonTypeInfo<TRequest> requestType,
        JsonTypeInfo<TReply> replyType,
        RequestOptions? options = null, CancellationToken cancellationToken = default)
    {
        JsonTypeInfo<TReply> lenient = ForReading(replyType);
        Message reply = await client.RequestAsync(
            key, channel, JsonSerializer.SerializeToUtf8Bytes(request, requestType), options, cancellationToken).ConfigureAwait(false);
        return Parse(reply, lenient).Value;
    }

    /// <summary>Makes a request of another client. A reply that does not parse throws.</summary>
    [RequiresUnreferencedCode(NeedsReflection), RequiresDynamicCode(NeedsReflection)]
    public static Task<TReply> RequestJsonAsync<TRequest, TReply>(
        this EmitterClient client, ChannelKey key, string channel, TRequest request, RequestOptions? options = null,
        CancellationToken cancellationToken = default) =>
        client.RequestJsonAsync(key, channel, request, WebDefaults<TRequest>(), WebDefaults<TReply>(), options, cancellationToken);

    /// <summary>Answers requests. One that does not parse is answered with that error.</summary>
    public static Task<Subscription> RespondJsonAsync<TRequest, TReply>(
        this EmitterClient client, ChannelKey key, string channel, Func<Message<TRequest>, ValueTask<TReply>> handler,
        JsonTypeInfo<TRequest> requestType, JsonTypeInfo<TReply> replyType,
        SubscribeOptions? options = null, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(handler);
        JsonTypeInfo<TRequest> lenient = ForReading(requestType);
        return client.RespondAsync(
            key,
            channel,
            async request => JsonSerializer.SerializeToUtf8Bytes(
                await handler(Parse(request, lenient)).ConfigureAwait(false), replyType), options, cancellationToken);
    }

    /// <summary>Answers requests. One that does not parse is answered with that error.</summary>
    [RequiresUnreferencedCode(NeedsReflection), RequiresDynamicCode(NeedsReflection)]
    public static Task<Subscription> RespondJsonAsync<TRequest, TReply>(
        this EmitterClient client, ChannelKey key, string channel, Func<Message<TRequest>, ValueTask<TReply>> handler,
        SubscribeOptions? options = null, CancellationToken cancellationToken = default) =>
        client.RespondJsonAsync(key, channel, handler, WebDefaults<TRequest>(), WebDefaults<TReply>(), options, cancellationToken);

    /// <summary>Answers requests with a handler that does not await.</summary>
    [RequiresUnreferencedCode(NeedsReflection), RequiresDynamicCode(NeedsReflection)]
    public static Task<Subscription> RespondJsonAsync<TRequest, TReply>(
        this EmitterClient client, ChannelKey key, string channel, Func<Message<TRequest>, TReply> handler, SubscribeOptions? options = null,
        CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(handler);
        return client.RespondJsonAsync<TRequest, TReply>(
            key, channel, request => new ValueTask<TReply>(handler(request)), options, cancellationToken);
    }
}
