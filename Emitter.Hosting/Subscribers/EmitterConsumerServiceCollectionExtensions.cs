using System.Diagnostics.CodeAnalysis;
using System.Text.Json.Serialization.Metadata;
using Emitter;
using Emitter.Hosting;
using static System.Diagnostics.CodeAnalysis.DynamicallyAccessedMemberTypes;
using static Emitter.Protocol.JsonPayload;

namespace Microsoft.Extensions.DependencyInjection;

/// <summary>
/// Registers a class as the handler of a durable consumer. It starts once the host has started and the broker is there,
/// is resolved in a new scope for each attempt at a message, and finishes the message in hand when the host stops.
/// </summary>
public static class EmitterConsumerServiceCollectionExtensions
{
    /// <summary>Adds a consumer whose handler takes the stored messages as they are.</summary>
    /// <param name="services">The application's services.</param>
    /// <param name="keyName">A name in the client's <c>Keys</c> section, or one given to <c>AddEmitterKey</c>.</param>
    /// <param name="channel">What to consume.</param>
    /// <param name="options">How to consume, and where the position is kept. Called once.</param>
    /// <param name="clientName">The name given to <c>AddKeyedEmitter</c>, or null for the default client.</param>
    public static IServiceCollection AddEmitterConsumer<[DynamicallyAccessedMembers(PublicConstructors)] THandler>(
        this IServiceCollection services, string keyName, string channel,
        Func<IServiceProvider, ConsumeOptions> options, string? clientName = null)
        where THandler : class, IMessageHandler<StoredMessage>
    {
        ArgumentNullException.ThrowIfNull(options);
        return SubscriberRegistration.Add<THandler>(services, keyName, channel, clientName, (provider, client) =>
        {
            ConsumeOptions made = options(provider);
            Func<StoredMessage, CancellationToken, ValueTask> handler =
                ScopedHandlers.Raw<THandler, StoredMessage>(provider);
            return (key, token) => client.ConsumeAsync(key, channel, handler, made, token);
        });
    }

    /// <summary>
    /// Adds a consumer whose handler takes JSON values, read with <see cref="EmitterOptions.JsonSerializerOptions"/>. A
    /// payload that does not parse raises the client's Error event, goes to <see cref="ConsumeOptions.OnFailure"/> if
    /// that is set, and is skipped.
    /// </summary>
    [RequiresUnreferencedCode(NeedsReflection), RequiresDynamicCode(NeedsReflection)]
    public static IServiceCollection AddEmitterConsumer<[DynamicallyAccessedMembers(PublicConstructors)] THandler, T>(
        this IServiceCollection services, string keyName, string channel,
        Func<IServiceProvider, ConsumeOptions> options, string? clientName = null)
        where THandler : class, IMessageHandler<Message<T>> =>
        AddJson<THandler, T>(
            services, keyName, channel, options, clientName,
            client => Resolve<T>(client.Options.JsonSerializerOptions));

    /// <summary>Adds a consumer whose handler takes JSON values, in a trimmed or native app.</summary>
    public static IServiceCollection AddEmitterConsumer<[DynamicallyAccessedMembers(PublicConstructors)] THandler, T>(
        this IServiceCollection services, string keyName, string channel, JsonTypeInfo<T> type,
        Func<IServiceProvider, ConsumeOptions> options, string? clientName = null)
        where THandler : class, IMessageHandler<Message<T>>
    {
        ArgumentNullException.ThrowIfNull(type);
        return AddJson<THandler, T>(services, keyName, channel, options, clientName, _ => type);
    }

    private static IServiceCollection AddJson<[DynamicallyAccessedMembers(PublicConstructors)] THandler, T>(
        IServiceCollection services, string keyName, string channel, Func<IServiceProvider, ConsumeOptions> options,
        string? clientName, Func<EmitterClient, JsonTypeInfo<T>> getType)
        where THandler : class, IMessageHandler<Message<T>>
    {
        ArgumentNullException.ThrowIfNull(options);
        return SubscriberRegistration.Add<THandler>(services, keyName, channel, clientName, (provider, client) =>
        {
            ConsumeOptions made = options(provider);
            Func<StoredMessage, CancellationToken, ValueTask> handler =
                ScopedHandlers.StoredJson<THandler, T>(provider, getType(client), client, made);
            return (key, token) => client.ConsumeAsync(key, channel, handler, made, token);
        });
    }
}
