using Emitter.Hosting;
using Emitter.Outbox;
using Emitter.Outbox.Hosting;
using Microsoft.Extensions.Diagnostics.HealthChecks;

namespace Microsoft.Extensions.DependencyInjection;

/// <summary>Adds a health check for a registered outbox.</summary>
public static class EmitterOutboxHealthChecksBuilderExtensions
{
    /// <summary>
    /// Adds a check, named <c>emitter-outbox</c> or <c>emitter-outbox:clientName</c>. It fails while the backlog is too
    /// old or too long, the outbox is 80% full, a key is held, messages are set aside, or the file cannot be written.
    /// </summary>
    /// <param name="builder">The application's health checks.</param>
    /// <param name="clientName">The name given to <c>AddKeyedEmitter</c>, or null for the default client.</param>
    /// <param name="maxAge">How long the first pending message may have waited. Default 5 minutes.</param>
    /// <param name="maxPending">How many messages may be pending. Unset, any number.</param>
    /// <param name="failureStatus">
    /// What to report when it fails. Default <see cref="HealthStatus.Degraded"/>, since the messages are safe.
    /// </param>
    /// <param name="tags">Tags to select the check by.</param>
    public static IHealthChecksBuilder AddEmitterOutbox(
        this IHealthChecksBuilder builder, string? clientName = null, TimeSpan? maxAge = null, long? maxPending = null,
        HealthStatus? failureStatus = null, IEnumerable<string>? tags = null)
    {
        ArgumentNullException.ThrowIfNull(builder);
        TimeSpan ageLimit = maxAge ?? TimeSpan.FromMinutes(5);
        long pendingLimit = maxPending ?? long.MaxValue;
        ArgumentOutOfRangeException.ThrowIfLessThan(ageLimit, TimeSpan.Zero, nameof(maxAge));
        ArgumentOutOfRangeException.ThrowIfNegative(pendingLimit, nameof(maxPending));
        return builder.Add(new HealthCheckRegistration(
            clientName is null ? "emitter-outbox" : $"emitter-outbox:{clientName}",
            services => new BacklogHealthCheck(services.GetNamed<EmitterOutbox>(clientName), ageLimit, pendingLimit),
            failureStatus ?? HealthStatus.Degraded,
            tags));
    }
}
