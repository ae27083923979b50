using Emitter;
using Emitter.Hosting;
using Microsoft.Extensions.Configuration;

namespace Microsoft.Extensions.DependencyInjection;

/// <summary>
/// Registers a client as a singleton, both as <see cref="IEmitterClient"/> and as <see cref="EmitterClient"/>. Its
/// settings are checked when the host starts. It connects in the background, keeps trying while the broker is down, and
/// is flushed and disposed after every other hosted service has stopped.
/// </summary>
public static class EmitterServiceCollectionExtensions
{
    /// <summary>
    /// Adds a client whose options are made in code. <see cref="EmitterOptions.RetryFirstConnect"/> is always turned
    /// on.
    /// </summary>
    /// <param name="services">The application's services.</param>
    /// <param name="options">Called once, when the client is first needed.</param>
    public static IServiceCollection AddEmitter(
        this IServiceCollection services, Func<IServiceProvider, EmitterOptions> options) =>
        Add(services, ClientRegistration.FromCode(null, options));

    /// <summary>
    /// Adds a client whose options are read from configuration. A setting that is unknown or malformed fails the start.
    /// </summary>
    /// <param name="services">The application's services.</param>
    /// <param name="section">A section that holds this client's settings and nothing else.</param>
    /// <param name="configure">
    /// Changes what was read, as in <c>(services, options) => options with { Tls = tls }</c>.
    /// </param>
    public static IServiceCollection AddEmitter(
        this IServiceCollection services, IConfiguration section,
        Func<IServiceProvider, EmitterOptions, EmitterOptions>? configure = null) =>
        Add(services, ClientRegistration.FromConfiguration(null, section, configure));

    /// <summary>
    /// Adds a named client whose options are made in code. <see cref="EmitterOptions.RetryFirstConnect"/> is always
    /// turned on.
    /// </summary>
    /// <param name="services">The application's services.</param>
    /// <param name="name">Its service key, as in <c>[FromKeyedServices("name")]</c>.</param>
    /// <param name="options">Called once, when the client is first needed.</param>
    public static IServiceCollection AddKeyedEmitter(
        this IServiceCollection services, string name, Func<IServiceProvider, EmitterOptions> options)
    {
        ArgumentException.ThrowIfNullOrEmpty(name);
        return Add(services, ClientRegistration.FromCode(name, options));
    }

    /// <summary>
    /// Adds a named client whose options are read from configuration. A setting that is unknown or malformed fails the
    /// start.
    /// </summary>
    /// <param name="services">The application's services.</param>
    /// <param name="name">Its service key, as in <c>[FromKeyedServices("name")]</c>.</param>
    /// <param name="section">A section that holds this client's settings and nothing else.</param>
    /// <param name="configure">
    /// Changes what was read, as in <c>(services, options) => options with { Tls = tls }</c>.
    /// </param>
    public static IServiceCollection AddKeyedEmitter(
        this IServiceCollection services, string name, IConfiguration section,
        Func<IServiceProvider, EmitterOptions, EmitterOptions>? configure = null)
    {
        ArgumentException.ThrowIfNullOrEmpty(name);
        return Add(services, ClientRegistration.FromConfiguration(name, section, configure));
    }

    /// <summary>
    /// Adds a named key that is made in code, such as a renewable one, for subscribers and outboxes to name. It takes
    /// the place of a key of that name in configuration.
    /// </summary>
    /// <param name="services">The application's services.</param>
    /// <param name="keyName">What subscribers and enqueued messages call it.</param>
    /// <param name="key">Called once, when the client's keys are first needed.</param>
    /// <param name="clientName">The name given to <c>AddKeyedEmitter</c>, or null for the default client.</param>
    public static IServiceCollection AddEmitterKey(
        this IServiceCollection services, string keyName, Func<IServiceProvider, ChannelKey> key,
        string? clientName = null)
    {
        ArgumentNullException.ThrowIfNull(services);
        ArgumentException.ThrowIfNullOrEmpty(keyName);
        ArgumentNullException.ThrowIfNull(key);
        return services.AddSingleton(new KeyRegistration(clientName, keyName, key));
    }

    private static IServiceCollection Add(IServiceCollection services, ClientRegistration registration)
    {
        ArgumentNullException.ThrowIfNull(services);
        string? name = registration.Name;
        if (services.HasNamed<EmitterClient>(name))
        {
            throw new InvalidOperationException(
                $"{registration} is already registered. "
                + "Give each further client a name of its own with AddKeyedEmitter.");
        }

        services.AddClientLifetime();
        services.AddSingleton(registration);
        services.AddNamedSingleton(name, registration.CreateClient);
        services.AddNamedSingleton(name, provider => new NamedKeys(provider, registration));

        // A fake that a test has registered stays.
        if (!services.HasNamed<IEmitterClient>(name))
            services.AddNamedSingleton<IEmitterClient>(name, provider => provider.GetNamed<EmitterClient>(name));
        return services;
    }
}
