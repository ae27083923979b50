using Microsoft.Extensions.Diagnostics.HealthChecks;

namespace Emitter.Hosting;

/// <summary>
/// Reports the state of a client and its registered subscribers. It sends nothing: the client's keep-alive already
/// notices a dead link.
/// </summary>
internal sealed class ClientHealthCheck(EmitterClient client, IEnumerable<HostedSubscriber> subscribers) : IHealthCheck
{
    public async Task<HealthCheckResult> CheckHealthAsync(
        HealthCheckContext context, CancellationToken cancellationToken = default)
    {
        ConnectionStateChange latest = await LatestChangeAsync(cancellationToken).ConfigureAwait(false);
        var data = new Dictionary<string, object> { ["state"] = latest.State.ToString() };
        HealthStatus failed = context.Registration.FailureStatus;
        if (latest.State != ConnectionState.Connected)
        {
            string description = $"{latest.State}. {latest.Cause?.Message}".TrimEnd();
            return new HealthCheckResult(failed, description, latest.Cause, data);
        }

        string[] troubles = [.. subscribers.Select(subscriber => subscriber.Trouble).OfType<string>()];
        return troubles.Length == 0
            ? HealthCheckResult.Healthy($"Connected to {latest.Endpoint}.", data)
            : new HealthCheckResult(failed, string.Join(' ', troubles), data: data);
    }

    private async Task<ConnectionStateChange> LatestChangeAsync(CancellationToken cancellationToken)
    {
        await foreach (ConnectionStateChange change in client.WatchStateAsync(cancellationToken).ConfigureAwait(false))
            return change;
        return new ConnectionStateChange(client.State, client.State);
    }
}
