using System.Diagnostics.CodeAnalysis;
using System.Text.Json.Serialization.Metadata;
using Emitter;
using Emitter.Hosting;
using static System.Diagnostics.CodeAnalysis.DynamicallyAccessedMemberTypes;
using static Emitter.Protocol.JsonPayload;

namespace Microsoft.Extensions.DependencyInjection;

/// <summary>
/// Registers a class as the handler of a channel. It is subscribed once the host has started and the broker is there,
/// resolved in a new scope for each message, and drained when the host stops.
/// </summary>
public static class EmitterSubscriberServiceCollectionExtensions
{
    /// <summary>Adds a subscriber whose handler takes the messages as they are.</summary>
    /// <param name="services">The application's services.</param>
    /// <param name="keyName">A name in the client's <c>Keys</c> section, or one given to <c>AddEmitterKey</c>.</param>
    /// <param name="channel">What to subscribe to.</param>
    /// <param name="options">How to subscribe.</param>
    /// <param name="clientName">The name given to <c>AddKeyedEmitter</c>, or null for the default client.</param>
    public static IServiceCollection AddEmitterSubscriber<[DynamicallyAccessedMembers(PublicConstructors)] THandler>(
        this IServiceCollection services, string keyName, string channel, SubscribeOptions? options = null,
        string? clientName = null)
        where THandler : class, IMessageHandler<Message> =>
        Add<THandler>(
            services, keyName, channel, options, clientName,
            (provider, _) => ScopedHandlers.Raw<THandler, Message>(provider));

    /// <summary>
    /// Adds a subscriber whose handler takes JSON values, read with <see cref="EmitterOptions.JsonSerializerOptions"/>.
    /// A payload that does not parse raises the client's Error event and is skipped.
    /// </summary>
    [RequiresUnreferencedCode(NeedsReflection), RequiresDynamicCode(NeedsReflection)]
    public static IServiceCollection AddEmitterSubscriber<[DynamicallyAccessedMembers(PublicConstructors)] THandler, T>(
        this IServiceCollection services, string keyName, string channel, SubscribeOptions? options = null,
        string? clientName = null)
        where THandler : class, IMessageHandler<Message<T>> =>
        Add<THandler>(
            services, keyName, channel, options, clientName,
            (provider, client) =>
                ScopedHandlers.Json<THandler, T>(provider, Resolve<T>(client.Options.JsonSerializerOptions)));

    /// <summary>Adds a subscriber whose handler takes JSON values, in a trimmed or native app.</summary>
    public static IServiceCollection AddEmitterSubscriber<[DynamicallyAccessedMembers(PublicConstructors)] THandler, T>(
        this IServiceCollection services, string keyName, string channel, JsonTypeInfo<T> type,
        SubscribeOptions? options = null, string? clientName = null)
        where THandler : class, IMessageHandler<Message<T>>
    {
        ArgumentNullException.ThrowIfNull(type);
        return Add<THandler>(
            services, keyName, channel, options, clientName,
            (provider, _) => ScopedHandlers.Json<THandler, T>(provider, type));
    }

    private static IServiceCollection Add<[DynamicallyAccessedMembers(PublicConstructors)] THandler>(
        IServiceCollection services, string keyName, string channel, SubscribeOptions? options, string? clientName,
        Func<IServiceProvider, EmitterClient, Func<Message, CancellationToken, ValueTask>> createHandler)
        where THandler : class =>
        SubscriberRegistration.Add<THandler>(services, keyName, channel, clientName, (provider, client) =>
        {
            Func<Message, CancellationToken, ValueTask> handler = createHandler(provider, client);
            return (key, token) => client.SubscribeAsync(key, channel, handler, options, token);
        });
}
