using System.Diagnostics.CodeAnalysis;
using System.Text.Json.Serialization.Metadata;
using static Emitter.Protocol.JsonPayload;

namespace Emitter;

// Programs built for 0.1.0 call these. The forms that return a Task are here too, or the older forms, whose receiver
// is the closer match, would take those handlers.

/// <summary>
/// The JSON calls on <see cref="EmitterClient"/> itself. They do what those of
/// <see cref="EmitterJsonMessageExtensions"/> and <see cref="EmitterJsonRequestExtensions"/> do.
/// </summary>
public static class EmitterJsonExtensions
{
    /// <summary>Publishes a value.</summary>
    public static ValueTask PublishJsonAsync<T>(
        this EmitterClient client, ChannelKey key, string channel, T value, JsonTypeInfo<T> type,
        PublishOptions? options = null, CancellationToken cancellationToken = default) =>
        ((IEmitterClient)client).PublishJsonAsync(key, channel, value, type, options, cancellationToken);

    /// <summary>Publishes a value.</summary>
    [RequiresUnreferencedCode(NeedsReflection), RequiresDynamicCode(NeedsReflection)]
    public static ValueTask PublishJsonAsync<T>(
        this EmitterClient client, ChannelKey key, string channel, T value, PublishOptions? options = null,
        CancellationToken cancellationToken = default) =>
        ((IEmitterClient)client).PublishJsonAsync<T>(key, channel, value, options, cancellationToken);

    /// <summary>Subscribes a handler of values.</summary>
    public static Task<Subscription> SubscribeJsonAsync<T>(
        this EmitterClient client, ChannelKey key, string channel, Action<Message<T>> handler, JsonTypeInfo<T> type,
        SubscribeOptions? options = null, CancellationToken cancellationToken = default) =>
        ((IEmitterClient)client).SubscribeJsonAsync(key, channel, handler, type, options, cancellationToken);

    /// <summary>Subscribes a handler of values.</summary>
    [RequiresUnreferencedCode(NeedsReflection), RequiresDynamicCode(NeedsReflection)]
    public static Task<Subscription> SubscribeJsonAsync<T>(
        this EmitterClient client, ChannelKey key, string channel, Action<Message<T>> handler,
        SubscribeOptions? options = null, CancellationToken cancellationToken = default) =>
        ((IEmitterClient)client).SubscribeJsonAsync<T>(key, channel, handler, options, cancellationToken);

    /// <summary>Subscribes an awaited handler of values.</summary>
    public static Task<Subscription> SubscribeJsonAsync<T>(
        this EmitterClient client, ChannelKey key, string channel, Func<Message<T>, ValueTask> handler,
        JsonTypeInfo<T> type, SubscribeOptions? options = null, CancellationToken cancellationToken = default) =>
        ((IEmitterClient)client).SubscribeJsonAsync(key, channel, handler, type, options, cancellationToken);

    /// <summary>Subscribes an awaited handler of values.</summary>
    [RequiresUnreferencedCode(NeedsReflection), RequiresDynamicCode(NeedsReflection)]
    public static Task<Subscription> SubscribeJsonAsync<T>(
        this EmitterClient client, ChannelKey key, string channel, Func<Message<T>, ValueTask> handler,
        SubscribeOptions? options = null, CancellationToken cancellationToken = default) =>
        ((IEmitterClient)client).SubscribeJsonAsync<T>(key, channel, handler, options, cancellationToken);

    /// <summary>Subscribes a handler of values that returns a task, which is awaited.</summary>
    public static Task<Subscription> SubscribeJsonAsync<T>(
        this EmitterClient client, ChannelKey key, string channel, in Func<Message<T>, Task?> handler,
        JsonTypeInfo<T> type, SubscribeOptions? options = null, CancellationToken cancellationToken = default) =>
        ((IEmitterClient)client).SubscribeJsonAsync(key, channel, handler, type, options, cancellationToken);

    /// <summary>Subscribes a handler of values that returns a task, which is awaited.</summary>
    [RequiresUnreferencedCode(NeedsReflection), RequiresDynamicCode(NeedsReflection)]
    public static Task<Subscription> SubscribeJsonAsync<T>(
        this EmitterClient client, ChannelKey key, string channel, in Func<Message<T>, Task?> handler,
        SubscribeOptions? options = null, CancellationToken cancellationToken = default) =>
        ((IEmitterClient)client).SubscribeJsonAsync<T>(key, channel, handler, options, cancellationToken);

    /// <summary>Subscribes, to read values with <c>await foreach</c>.</summary>
    public static Task<Subscription<Message<T>>> SubscribeJsonAsync<T>(
        this EmitterClient client, ChannelKey key, string channel, JsonTypeInfo<T> type,
        SubscribeOptions? options = null, CancellationToken cancellationToken = default) =>
        ((IEmitterClient)client).SubscribeJsonAsync(key, channel, type, options, cancellationToken);

    /// <summary>Subscribes, to read values with <c>await foreach</c>.</summary>
    [RequiresUnreferencedCode(NeedsReflection), RequiresDynamicCode(NeedsReflection)]
    public static Task<Subscription<Message<T>>> SubscribeJsonAsync<T>(
        this EmitterClient client, ChannelKey key, string channel, SubscribeOptions? options = null,
        CancellationToken cancellationToken = default) =>
        ((IEmitterClient)client).SubscribeJsonAsync<T>(key, channel, options, cancellationToken);

    /// <summary>Makes a request of another client. A reply that does not parse throws.</summary>
    public static Task<TReply> RequestJsonAsync<TRequest, TReply>(
        this EmitterClient client, ChannelKey key, string channel, TRequest request, JsonTypeInfo<TRequest> requestType,
        JsonTypeInfo<TReply> replyType, RequestOptions? options = null,
        CancellationToken cancellationToken = default) =>
        ((IEmitterClient)client).RequestJsonAsync(
            key, channel, request, requestType, replyType, options, cancellationToken);

    /// <summary>Makes a request of another client. A reply that does not parse throws.</summary>
    [RequiresUnreferencedCode(NeedsReflection), RequiresDynamicCode(NeedsReflection)]
    public static Task<TReply> RequestJsonAsync<TRequest, TReply>(
        this EmitterClient client, ChannelKey key, string channel, TRequest request, RequestOptions? options = null,
        CancellationToken cancellationToken = default) =>
        ((IEmitterClient)client).RequestJsonAsync<TRequest, TReply>(key, channel, request, options, cancellationToken);

    /// <summary>Answers requests. One that does not parse is answered with that error.</summary>
    public static Task<Subscription> RespondJsonAsync<TRequest, TReply>(
        this EmitterClient client, ChannelKey key, string channel, Func<Message<TRequest>, ValueTask<TReply>> handler,
        JsonTypeInfo<TRequest> requestType, JsonTypeInfo<TReply> replyType, SubscribeOptions? options = null,
        CancellationToken cancellationToken = default) =>
        ((IEmitterClient)client).RespondJsonAsync(
            key, channel, handler, requestType, replyType, options, cancellationToken);

    /// <summary>Answers requests. One that does not parse is answered with that error.</summary>
    [RequiresUnreferencedCode(NeedsReflection), RequiresDynamicCode(NeedsReflection)]
    public static Task<Subscription> RespondJsonAsync<TRequest, TReply>(
        this EmitterClient client, ChannelKey key, string channel, Func<Message<TRequest>, ValueTask<TReply>> handler,
        SubscribeOptions? options = null, CancellationToken cancellationToken = default) =>
        ((IEmitterClient)client).RespondJsonAsync<TRequest, TReply>(key, channel, handler, options, cancellationToken);

    /// <summary>Answers requests with a handler that returns a task.</summary>
    [RequiresUnreferencedCode(NeedsReflection), RequiresDynamicCode(NeedsReflection)]
    public static Task<Subscription> RespondJsonAsync<TRequest, TReply>(
        this EmitterClient client, ChannelKey key, string channel, in Func<Message<TRequest>, Task<TReply>> handler,
        SubscribeOptions? options = null, CancellationToken cancellationToken = default) =>
        ((IEmitterClient)client).RespondJsonAsync<TRequest, TReply>(key, channel, handler, options, cancellationToken);

    /// <summary>Answers requests with a handler that does not await.</summary>
    [RequiresUnreferencedCode(NeedsReflection), RequiresDynamicCode(NeedsReflection)]
    public static Task<Subscription> RespondJsonAsync<TRequest, TReply>(
        this EmitterClient client, ChannelKey key, string channel, Func<Message<TRequest>, TReply> handler,
        SubscribeOptions? options = null, CancellationToken cancellationToken = default) =>
        ((IEmitterClient)client).RespondJsonAsync<TRequest, TReply>(key, channel, handler, options, cancellationToken);
}
