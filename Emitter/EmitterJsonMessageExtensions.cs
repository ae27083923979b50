using System.Diagnostics.CodeAnalysis;
using System.Text.Json;
using System.Text.Json.Serialization.Metadata;
using Emitter.Dispatch;
using static Emitter.Protocol.JsonPayload;

namespace Emitter;

// Why some handlers are marked `in` is explained in EmitterHandlerExtensions.

/// <summary>
/// Publishes and subscribes with typed payloads as JSON. Each call comes with a <see cref="JsonTypeInfo{T}"/>, for
/// trimmed and native apps, and without, using <see cref="EmitterOptions.JsonSerializerOptions"/>. Reading accepts any
/// property casing and a byte-order mark. A payload that does not parse raises <see cref="IEmitterClient.Error"/> and
/// is skipped.
/// </summary>
public static class EmitterJsonMessageExtensions
{
    /// <summary>Publishes a value.</summary>
    public static ValueTask PublishJsonAsync<T>(
        this IEmitterClient client, ChannelKey key, string channel, T value, JsonTypeInfo<T> type,
        PublishOptions? options = null, CancellationToken cancellationToken = default) =>
        client.PublishAsync(key, channel, JsonSerializer.SerializeToUtf8Bytes(value, type), options, cancellationToken);

    /// <summary>Publishes a value.</summary>
    [RequiresUnreferencedCode(NeedsReflection), RequiresDynamicCode(NeedsReflection)]
    public static ValueTask PublishJsonAsync<T>(
        this IEmitterClient client, ChannelKey key, string channel, T value, PublishOptions? options = null,
        CancellationToken cancellationToken = default) =>
        client.PublishJsonAsync(key, channel, value, client.TypeOf<T>(), options, cancellationToken);

    /// <summary>Subscribes a handler of values.</summary>
    public static Task<Subscription> SubscribeJsonAsync<T>(
        this IEmitterClient client, ChannelKey key, string channel, Action<Message<T>> handler, JsonTypeInfo<T> type,
        SubscribeOptions? options = null, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(handler);
        JsonTypeInfo<T> lenient = ForReading(type);
        return client.SubscribeAsync(
            key, channel, message => handler(Parse(message, lenient)), options, cancellationToken);
    }

    /// <summary>Subscribes a handler of values.</summary>
    [RequiresUnreferencedCode(NeedsReflection), RequiresDynamicCode(NeedsReflection)]
    public static Task<Subscription> SubscribeJsonAsync<T>(
        this IEmitterClient client, ChannelKey key, string channel, Action<Message<T>> handler,
        SubscribeOptions? options = null, CancellationToken cancellationToken = default) =>
        client.SubscribeJsonAsync(key, channel, handler, client.TypeOf<T>(), options, cancellationToken);

    /// <summary>Subscribes an awaited handler of values.</summary>
    public static Task<Subscription> SubscribeJsonAsync<T>(
        this IEmitterClient client, ChannelKey key, string channel, Func<Message<T>, ValueTask> handler,
        JsonTypeInfo<T> type, SubscribeOptions? options = null, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(handler);
        JsonTypeInfo<T> lenient = ForReading(type);
        return client.SubscribeAsync(
            key, channel, message => handler(Parse(message, lenient)), options, cancellationToken);
    }

    /// <summary>Subscribes an awaited handler of values.</summary>
    [RequiresUnreferencedCode(NeedsReflection), RequiresDynamicCode(NeedsReflection)]
    public static Task<Subscription> SubscribeJsonAsync<T>(
        this IEmitterClient client, ChannelKey key, string channel, Func<Message<T>, ValueTask> handler,
        SubscribeOptions? options = null, CancellationToken cancellationToken = default) =>
        client.SubscribeJsonAsync(key, channel, handler, client.TypeOf<T>(), options, cancellationToken);

    /// <summary>Subscribes a handler of values that returns a task, which is awaited.</summary>
    public static Task<Subscription> SubscribeJsonAsync<T>(
        this IEmitterClient client, ChannelKey key, string channel, in Func<Message<T>, Task?> handler,
        JsonTypeInfo<T> type, SubscribeOptions? options = null, CancellationToken cancellationToken = default) =>
        client.SubscribeJsonAsync(key, channel, Handlers.WithValueTask(handler), type, options, cancellationToken);

    /// <summary>Subscribes a handler of values that returns a task, which is awaited.</summary>
    [RequiresUnreferencedCode(NeedsReflection), RequiresDynamicCode(NeedsReflection)]
    public static Task<Subscription> SubscribeJsonAsync<T>(
        this IEmitterClient client, ChannelKey key, string channel, in Func<Message<T>, Task?> handler,
        SubscribeOptions? options = null, CancellationToken cancellationToken = default) =>
        client.SubscribeJsonAsync(key, channel, handler, client.TypeOf<T>(), options, cancellationToken);

    /// <summary>
    /// Subscribes an awaited handler of values. Its token is cancelled when the subscription is stopped.
    /// </summary>
    public static Task<Subscription> SubscribeJsonAsync<T>(
        this IEmitterClient client, ChannelKey key, string channel,
        Func<Message<T>, CancellationToken, ValueTask> handler, JsonTypeInfo<T> type,
        SubscribeOptions? options = null, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(handler);
        JsonTypeInfo<T> lenient = ForReading(type);
        return client.SubscribeAsync(
            key, channel, (message, token) => handler(Parse(message, lenient), token), options, cancellationToken);
    }

    /// <summary>
    /// Subscribes an awaited handler of values. Its token is cancelled when the subscription is stopped.
    /// </summary>
    [RequiresUnreferencedCode(NeedsReflection), RequiresDynamicCode(NeedsReflection)]
    public static Task<Subscription> SubscribeJsonAsync<T>(
        this IEmitterClient client, ChannelKey key, string channel,
        Func<Message<T>, CancellationToken, ValueTask> handler, SubscribeOptions? options = null,
        CancellationToken cancellationToken = default) =>
        client.SubscribeJsonAsync(key, channel, handler, client.TypeOf<T>(), options, cancellationToken);

    /// <summary>Subscribes a handler of values that takes a token and returns a task.</summary>
    public static Task<Subscription> SubscribeJsonAsync<T>(
        this IEmitterClient client, ChannelKey key, string channel,
        in Func<Message<T>, CancellationToken, Task?> handler, JsonTypeInfo<T> type, SubscribeOptions? options = null,
        CancellationToken cancellationToken = default) =>
        client.SubscribeJsonAsync(key, channel, Handlers.WithValueTask(handler), type, options, cancellationToken);

    /// <summary>Subscribes a handler of values that takes a token and returns a task.</summary>
    [RequiresUnreferencedCode(NeedsReflection), RequiresDynamicCode(NeedsReflection)]
    public static Task<Subscription> SubscribeJsonAsync<T>(
        this IEmitterClient client, ChannelKey key, string channel,
        in Func<Message<T>, CancellationToken, Task?> handler, SubscribeOptions? options = null,
        CancellationToken cancellationToken = default) =>
        client.SubscribeJsonAsync(key, channel, handler, client.TypeOf<T>(), options, cancellationToken);

    /// <summary>Subscribes, to read values with <c>await foreach</c>.</summary>
    public static Task<Subscription<Message<T>>> SubscribeJsonAsync<T>(
        this IEmitterClient client, ChannelKey key, string channel, JsonTypeInfo<T> type,
        SubscribeOptions? options = null, CancellationToken cancellationToken = default)
    {
        JsonTypeInfo<T> lenient = ForReading(type);
        return ParseStreamAsync(client.SubscribeAsync(key, channel, options, cancellationToken), lenient);
    }

    /// <summary>Subscribes, to read values with <c>await foreach</c>.</summary>
    [RequiresUnreferencedCode(NeedsReflection), RequiresDynamicCode(NeedsReflection)]
    public static Task<Subscription<Message<T>>> SubscribeJsonAsync<T>(
        this IEmitterClient client, ChannelKey key, string channel, SubscribeOptions? options = null,
        CancellationToken cancellationToken = default) =>
        client.SubscribeJsonAsync(key, channel, client.TypeOf<T>(), options, cancellationToken);

    /// <summary>A fake client may have no options.</summary>
    [RequiresUnreferencedCode(NeedsReflection), RequiresDynamicCode(NeedsReflection)]
    internal static JsonTypeInfo<T> TypeOf<T>(this IEmitterClient client) =>
        Resolve<T>(client.Options?.JsonSerializerOptions);

    private static async Task<Subscription<Message<T>>> ParseStreamAsync<T>(
        Task<Subscription<Message>> subscribing, JsonTypeInfo<T> type)
    {
        Subscription<Message> messages = await subscribing.ConfigureAwait(false);
        return new Subscription<Message<T>>(messages, ParseAllAsync(messages.TakeItems(), type, messages.Report));
    }
}
