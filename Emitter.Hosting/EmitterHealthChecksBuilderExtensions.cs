using Emitter.Hosting;
using Microsoft.Extensions.Diagnostics.HealthChecks;

namespace Microsoft.Extensions.DependencyInjection;

/// <summary>Adds a health check for a registered Emitter client.</summary>
public static class EmitterHealthChecksBuilderExtensions
{
    /// <summary>
    /// Adds a check, named <c>emitter</c> or <c>emitter:clientName</c>, that is healthy while the client is connected
    /// and each of its registered subscribers is subscribed.
    /// </summary>
    /// <param name="builder">The application's health checks.</param>
    /// <param name="clientName">The name given to <c>AddKeyedEmitter</c>, or null for the default client.</param>
    /// <param name="failureStatus">
    /// What to report otherwise. Default <see cref="HealthStatus.Unhealthy"/>.
    /// </param>
    /// <param name="tags">Tags to select the check by.</param>
    public static IHealthChecksBuilder AddEmitter(
        this IHealthChecksBuilder builder, string? clientName = null, HealthStatus? failureStatus = null,
        IEnumerable<string>? tags = null)
    {
        ArgumentNullException.ThrowIfNull(builder);
        return builder.Add(new HealthCheckRegistration(
            clientName is null ? "emitter" : $"emitter:{clientName}",
            services => new ClientHealthCheck(
                ClientRegistration.Resolve(services, clientName),
                services.GetServices<HostedSubscriber>().Where(subscriber => subscriber.ClientName == clientName)),
            failureStatus,
            tags));
    }
}
