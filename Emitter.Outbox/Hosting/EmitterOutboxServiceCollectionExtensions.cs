using Emitter.Hosting;
using Emitter.Outbox;
using Emitter.Outbox.Hosting;
using Microsoft.Extensions.Configuration;

namespace Microsoft.Extensions.DependencyInjection;

/// <summary>
/// Registers an <see cref="EmitterOutbox"/> for a registered client, as a singleton under that client's name. It can
/// be used as soon as it is resolved. The host's start fails if its file cannot be opened.
/// </summary>
public static class EmitterOutboxServiceCollectionExtensions
{
    /// <summary>Adds an outbox with the default options and the client's named keys.</summary>
    /// <param name="services">The application's services.</param>
    /// <param name="path">The file, in a directory that exists on a local disk.</param>
    /// <param name="clientName">The name given to <c>AddKeyedEmitter</c>, or null for the default client.</param>
    public static IServiceCollection AddEmitterOutbox(
        this IServiceCollection services, string path, string? clientName = null)
    {
        ArgumentException.ThrowIfNullOrWhiteSpace(path);
        return Add(services, OutboxRegistration.FromPath(clientName, path));
    }

    /// <summary>Adds an outbox with options from configuration and the client's named keys.</summary>
    /// <param name="services">The application's services.</param>
    /// <param name="section">A section that holds the outbox's settings and nothing else.</param>
    /// <param name="clientName">The name given to <c>AddKeyedEmitter</c>, or null for the default client.</param>
    public static IServiceCollection AddEmitterOutbox(
        this IServiceCollection services, IConfiguration section, string? clientName = null)
    {
        ArgumentNullException.ThrowIfNull(section);
        return Add(services, OutboxRegistration.FromConfiguration(clientName, section));
    }

    /// <summary>Adds an outbox whose options, with its keys, are made in code.</summary>
    /// <param name="services">The application's services.</param>
    /// <param name="options">Called once, when the outbox is first needed.</param>
    /// <param name="clientName">The name given to <c>AddKeyedEmitter</c>, or null for the default client.</param>
    public static IServiceCollection AddEmitterOutbox(
        this IServiceCollection services, Func<IServiceProvider, OutboxOptions> options, string? clientName = null)
    {
        ArgumentNullException.ThrowIfNull(options);
        return Add(services, new OutboxRegistration(clientName, (provider, _) => options(provider)));
    }

    private static IServiceCollection Add(IServiceCollection services, OutboxRegistration registration)
    {
        ArgumentNullException.ThrowIfNull(services);
        string? name = registration.ClientName;
        if (services.HasNamed<EmitterOutbox>(name))
            throw new InvalidOperationException($"{registration} is already registered. A client has one outbox.");

        services.AddClientLifetime();
        services.AddNamedSingleton(name, registration.CreateOutbox);
        return services.AddSingleton<IClientDependent>(
            provider => new OutboxLifetime(provider.GetNamed<EmitterOutbox>(name)));
    }
}
