using Emitter.Dispatch;

namespace Emitter;

/// <summary>The other forms of a durable consumer's handler.</summary>
public static class EmitterConsumeExtensions
{
    /// <summary>Starts a durable consumer whose handler takes a token and returns a task.</summary>
    public static Task<Subscription> ConsumeAsync(
        this IEmitterClient client, ChannelKey key, string channel,
        Func<StoredMessage, CancellationToken, Task?> handler, ConsumeOptions? options = null,
        CancellationToken cancellationToken = default) =>
        client.ConsumeAsync(key, channel, Handlers.WithValueTask(handler), options, cancellationToken);

    /// <summary>Starts a durable consumer whose handler does not await.</summary>
    public static Task<Subscription> ConsumeAsync(
        this IEmitterClient client, ChannelKey key, string channel, Action<StoredMessage> handler,
        ConsumeOptions? options = null, CancellationToken cancellationToken = default) =>
        client.ConsumeAsync(key, channel, Handlers.From(handler).Invoke, options, cancellationToken);

    /// <summary>Starts a durable consumer whose handler is awaited.</summary>
    public static Task<Subscription> ConsumeAsync(
        this IEmitterClient client, ChannelKey key, string channel, Func<StoredMessage, ValueTask> handler,
        ConsumeOptions? options = null, CancellationToken cancellationToken = default) =>
        client.ConsumeAsync(key, channel, Handlers.From(handler).Invoke, options, cancellationToken);

    /// <summary>Starts a durable consumer whose handler returns a task, which is awaited.</summary>
    public static Task<Subscription> ConsumeAsync<TTask>(
        this IEmitterClient client, ChannelKey key, string channel, Func<StoredMessage, TTask> handler,
        ConsumeOptions? options = null, CancellationToken cancellationToken = default)
        where TTask : Task? =>
        client.ConsumeAsync(key, channel, Handlers.FromTask(handler).Invoke, options, cancellationToken);
}
