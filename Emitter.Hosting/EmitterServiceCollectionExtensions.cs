using Emitter;
using Emitter.Hosting;
using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.Hosting;

namespace Microsoft.Extensions.DependencyInjection;

/// <summary>
/// Registers an <see cref="EmitterClient"/> as a singleton. Its settings are checked when the host starts. It connects
/// in the background, keeps trying while the broker is down, and is flushed and disposed after every other hosted
/// service has stopped.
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

    private static IServiceCollection Add(IServiceCollection services, ClientRegistration registration)
    {
        ArgumentNullException.ThrowIfNull(services);
        if (services.Any(
            service => service.ServiceType == typeof(EmitterClient) && Equals(service.ServiceKey, registration.Name)))
        {
            throw new InvalidOperationException(
                $"{registration} is already registered. "
                + "Give each further client a name of its own with AddKeyedEmitter.");
        }

        // Hosted services stop in reverse order, so the first outlasts even the others' StoppedAsync.
        if (!services.Any(service => service.ServiceType == typeof(ClientRegistration)))
            services.Insert(0, ServiceDescriptor.Singleton<IHostedService, ClientLifetime>());
        services.AddSingleton(registration);
        return registration.Name is null
            ? services.AddSingleton(registration.CreateClient)
            : services.AddKeyedSingleton(registration.Name, (provider, _) => registration.CreateClient(provider));
    }
}
