using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;

namespace Emitter.Hosting;

/// <summary>What belongs to a named client is a keyed service, and what belongs to the default one is not.</summary>
internal static class NamedServices
{
    public static bool HasNamed<T>(this IServiceCollection services, string? name) =>
        services.Any(service => service.ServiceType == typeof(T) && Equals(service.ServiceKey, name));

    public static IServiceCollection AddNamedSingleton<T>(
        this IServiceCollection services, string? name, Func<IServiceProvider, T> create)
        where T : class =>
        name is null
            ? services.AddSingleton(create)
            : services.AddKeyedSingleton(name, (provider, _) => create(provider));

    public static T GetNamed<T>(this IServiceProvider services, string? name)
        where T : class =>
        name is null ? services.GetRequiredService<T>() : services.GetRequiredKeyedService<T>(name);

    /// <summary>Hosted services stop in reverse order, so the first outlasts even the others' StoppedAsync.</summary>
    public static void AddClientLifetime(this IServiceCollection services)
    {
        if (!services.Any(service => !service.IsKeyedService && service.ImplementationType == typeof(ClientLifetime)))
            services.Insert(0, ServiceDescriptor.Singleton<IHostedService, ClientLifetime>());
    }
}
