using Microsoft.Extensions.Diagnostics.HealthChecks;

namespace Emitter.Outbox.Hosting;

/// <summary>Reports whether an outbox keeps up. It reads counts, and does not touch the file.</summary>
internal sealed class BacklogHealthCheck(EmitterOutbox outbox, TimeSpan maxAge, long maxPending) : IHealthCheck
{
    private const double NearlyFull = 0.8;

    public Task<HealthCheckResult> CheckHealthAsync(
        HealthCheckContext context, CancellationToken cancellationToken = default) =>
        Task.FromResult(Check(context.Registration.FailureStatus));

    private HealthCheckResult Check(HealthStatus failureStatus)
    {
        if (outbox.Opened.Exception?.InnerException is { } failure)
            return HealthCheckResult.Unhealthy(failure.Message, failure);
        if (outbox.IsClosed)
            return HealthCheckResult.Unhealthy("The outbox is closed.");
        if (!outbox.Opened.IsCompleted)
            return new HealthCheckResult(failureStatus, "The outbox is opening its file.");

        OutboxCounts counts = outbox.Counts;
        TimeSpan age = outbox.BacklogAge;
        var data = new Dictionary<string, object>
        {
            ["pending"] = counts.Pending,
            ["setAside"] = counts.SetAside,
            ["bytes"] = counts.Bytes,
            ["ageSeconds"] = age.TotalSeconds,
        };
        List<string> troubles = [.. FindTroubles(counts, age)];
        if (troubles.Count == 0)
            return HealthCheckResult.Healthy($"{counts.Pending} message(s) pending.", data);
        string description = $"{string.Join(' ', troubles)} {outbox.Obstacle}".TrimEnd();
        return new HealthCheckResult(failureStatus, description, data: data);
    }

    private IEnumerable<string> FindTroubles(OutboxCounts counts, TimeSpan age)
    {
        if (outbox.Status.WriteFailure is { } failure)
            yield return failure.Message;
        if (age > maxAge)
            yield return $"The first pending message has waited {age.Describe()}.";
        if (counts.Pending > maxPending)
            yield return $"{counts.Pending} message(s) are pending.";
        if (counts.Bytes >= outbox.Options.MaxBytes * NearlyFull)
            yield return $"{counts.Bytes} of {outbox.Options.MaxBytes} bytes (MaxBytes) are in use.";
        if (counts.SetAside > 0)
            yield return $"{counts.SetAside} message(s) are set aside, to be retried or discarded.";
        foreach (string name in outbox.HeldKeys)
            yield return $"The key '{name}' is held.";
    }
}
