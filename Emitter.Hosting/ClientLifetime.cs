using Microsoft.Extensions.Hosting;

namespace Emitter.Hosting;

/// <summary>
/// Creates every registered client before the other hosted services start, and disposes them after those have stopped.
/// </summary>
internal sealed class ClientLifetime(
    IServiceProvider services, IEnumerable<ClientRegistration> registrations) : IHostedLifecycleService
{
    // A host builds all its services before it starts any, so a bad setting stops it before anything has run.
    private readonly EmitterClient[] _clients = [.. registrations.Select(
        registration => ClientRegistration.Resolve(services, registration.Name))];

    // FlushTimeout bounds this. The token is not used, because a slow service that spent the shutdown timeout would
    // cost everyone's messages.
    public Task StoppedAsync(CancellationToken cancellationToken) =>
        Task.WhenAll(_clients.Select(client => client.DisposeAsync().AsTask()));

    public Task StartingAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    public Task StartAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    public Task StartedAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    public Task StoppingAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    public Task StopAsync(CancellationToken cancellationToken) => Task.CompletedTask;
}
