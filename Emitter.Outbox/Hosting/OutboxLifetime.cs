using Emitter.Diagnostics;
using Emitter.Hosting;
using Microsoft.Extensions.Logging;

namespace Emitter.Outbox.Hosting;

/// <summary>Has the host wait for an outbox's file, and closes the outbox while its client can still send.</summary>
internal sealed partial class OutboxLifetime(EmitterOutbox outbox) : IClientDependent
{
    private readonly ILogger _logger = SafeLogger.From(outbox.Client.Options.LoggerFactory, OutboxMetrics.SourceName);

    public Task OpenAsync(CancellationToken cancellationToken) => outbox.Opened.WaitAsync(cancellationToken);

    public async Task CloseAsync(CancellationToken cancellationToken)
    {
        // What was enqueued on the way out should not have to wait for the next start, if the broker is there.
        if (outbox.Obstacle is null)
        {
            await outbox.WaitUntilDrainedAsync(outbox.Client.Options.FlushTimeout, cancellationToken)
                .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }
        await outbox.DisposeAsync().ConfigureAwait(false);
        if (outbox.Counts.Pending > 0)
            LogLeftPending(_logger, outbox.Counts.Pending, outbox.Options.Path);
    }

    [LoggerMessage(2, LogLevel.Warning, "{Pending} pending messages stay in {Path} for the next start")]
    private static partial void LogLeftPending(ILogger logger, long pending, string path);
}
