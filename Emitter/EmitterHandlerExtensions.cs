using Emitter.Dispatch;

namespace Emitter;

// The forms with a token are not methods of EmitterClient, because a method group that has overloads with and without
// a token would then be ambiguous. The compiler looks at extensions only when no method fits.
// An async lambda fits a Task as well as a ValueTask, which is ambiguous too. A parameter marked `in` loses that tie.

/// <summary>Handlers that take a token, and responders that return a task.</summary>
public static class EmitterHandlerExtensions
{
    /// <summary>
    /// Subscribes a handler that is awaited. Its token is cancelled when the subscription is stopped.
    /// </summary>
    public static Task<Subscription> SubscribeAsync(
        this IEmitterClient client, ChannelKey key, string channel, Func<Message, CancellationToken, ValueTask> handler,
        SubscribeOptions? options = null, CancellationToken cancellationToken = default) =>
        client.SubscribeAsync(key, channel, handler, options, cancellationToken);

    /// <summary>Subscribes a handler that takes a token and returns a task.</summary>
    public static Task<Subscription> SubscribeAsync(
        this IEmitterClient client, ChannelKey key, string channel, in Func<Message, CancellationToken, Task?> handler,
        SubscribeOptions? options = null, CancellationToken cancellationToken = default) =>
        client.SubscribeAsync(key, channel, Handlers.WithValueTask(handler), options, cancellationToken);

    /// <summary>
    /// Watches presence with a handler that is awaited. Its token is cancelled when the subscription is stopped.
    /// </summary>
    public static Task<Subscription> PresenceSubscribeAsync(
        this IEmitterClient client, ChannelKey key, string channel,
        Func<PresenceEvent, CancellationToken, ValueTask> handler, PresenceOptions? options = null,
        CancellationToken cancellationToken = default) =>
        client.PresenceSubscribeAsync(key, channel, handler, options, cancellationToken);

    /// <summary>Watches presence with a handler that takes a token and returns a task.</summary>
    public static Task<Subscription> PresenceSubscribeAsync(
        this IEmitterClient client, ChannelKey key, string channel,
        in Func<PresenceEvent, CancellationToken, Task?> handler, PresenceOptions? options = null,
        CancellationToken cancellationToken = default) =>
        client.PresenceSubscribeAsync(key, channel, Handlers.WithValueTask(handler), options, cancellationToken);

    /// <summary>
    /// Creates a link, and subscribes a handler that is awaited. Its token is cancelled when the subscription is
    /// stopped.
    /// </summary>
    public static Task<ChannelLink> CreateLinkAsync(
        this IEmitterClient client, ChannelKey key, string channel, Func<Message, CancellationToken, ValueTask> handler,
        LinkOptions? options = null, CancellationToken cancellationToken = default) =>
        client.CreateLinkAsync(key, channel, handler, options, cancellationToken);

    /// <summary>Creates a link, and subscribes a handler that takes a token and returns a task.</summary>
    public static Task<ChannelLink> CreateLinkAsync(
        this IEmitterClient client, ChannelKey key, string channel, in Func<Message, CancellationToken, Task?> handler,
        LinkOptions? options = null, CancellationToken cancellationToken = default) =>
        client.CreateLinkAsync(key, channel, Handlers.WithValueTask(handler), options, cancellationToken);

    /// <summary>
    /// Answers requests with a handler that is awaited. Its token is cancelled when the subscription is stopped.
    /// </summary>
    public static Task<Subscription> RespondAsync(
        this IEmitterClient client, ChannelKey key, string channel,
        Func<Message, CancellationToken, ValueTask<ReadOnlyMemory<byte>>> handler, SubscribeOptions? options = null,
        CancellationToken cancellationToken = default) =>
        client.RespondAsync(key, channel, handler, options, cancellationToken);

    /// <summary>Answers requests with a handler that returns a task.</summary>
    public static Task<Subscription> RespondAsync(
        this IEmitterClient client, ChannelKey key, string channel, Func<Message, Task<ReadOnlyMemory<byte>>> handler,
        SubscribeOptions? options = null, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(handler);
        return client.RespondAsync(
            key, channel, async request => await handler(request).ConfigureAwait(false), options, cancellationToken);
    }

    /// <summary>Answers requests with a handler that takes a token and returns a task.</summary>
    public static Task<Subscription> RespondAsync(
        this IEmitterClient client, ChannelKey key, string channel,
        in Func<Message, CancellationToken, Task<ReadOnlyMemory<byte>>> handler, SubscribeOptions? options = null,
        CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(handler);
        Func<Message, CancellationToken, Task<ReadOnlyMemory<byte>>> answer = handler;
        return client.RespondAsync(
            key, channel, async (request, token) => await answer(request, token).ConfigureAwait(false), options,
            cancellationToken);
    }

    /// <summary>Answers requests with a handler that returns a task.</summary>
    public static Task<Subscription> RespondAsync(
        this IEmitterClient client, ChannelKey key, string channel, Func<Message, Task<byte[]>> handler,
        SubscribeOptions? options = null, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(handler);
        return client.RespondAsync(
            key, channel, async request => await handler(request).ConfigureAwait(false), options, cancellationToken);
    }

    /// <summary>Answers requests with a handler that takes a token and returns a task.</summary>
    public static Task<Subscription> RespondAsync(
        this IEmitterClient client, ChannelKey key, string channel,
        in Func<Message, CancellationToken, Task<byte[]>> handler, SubscribeOptions? options = null,
        CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(handler);
        Func<Message, CancellationToken, Task<byte[]>> answer = handler;
        return client.RespondAsync(
            key, channel, async (request, token) => await answer(request, token).ConfigureAwait(false), options,
            cancellationToken);
    }
}
