using Microsoft.Extensions.Diagnostics.HealthChecks;

namespace Emitter.Hosting;

/// <summary>
/// Reports the client's state. It sends nothing: the client's keep-alive already notices a dead link.
/// </summary>
internal sealed class ConnectionHealthCheck(EmitterClient client) : IHealthCheck
{
    public async Task<HealthCheckResult> CheckHealthAsync(
        HealthCheckContext context, CancellationToken cancellationToken = default)
    {
        ConnectionStateChange latest = await LatestChangeAsync(cancellationToken).ConfigureAwait(false);
        var data = new Dictionary<string, object> { ["state"] = latest.State.ToString() };
        return latest.State == ConnectionState.Connected
            ? HealthCheckResult.Healthy($"Connected to {latest.Endpoint}.", data)
            : new HealthCheckResult(context.Registration.FailureStatus,
                $"{latest.State}. {latest.Cause?.Message}".TrimEnd(), latest.Cause, data);
    }

    private async Task<ConnectionStateChange> LatestChangeAsync(CancellationToken cancellationToken)
    {
        await foreach (ConnectionStateChange change in client.WatchStateAsync(cancellationToken).ConfigureAwait(false))
            return change;
        return new ConnectionStateChange(client.State, client.State);
    }
}
