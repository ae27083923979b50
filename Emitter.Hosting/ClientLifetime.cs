using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;

namespace Emitter.Hosting;

/// <summary>
/// Fits the registered clients into the host's life. They are there before the other hosted services start and after
/// those have stopped. Subscribers run in between, so that a handler finds the other services running.
/// </summary>
internal sealed class ClientLifetime(
    IServiceProvider services,
    IEnumerable<ClientRegistration> registrations,
    IEnumerable<HostedSubscriber> subscribers,
    IEnumerable<IClientDependent> dependents) : IHostedLifecycleService
{
    // A host builds all its services before it starts any, so a bad setting stops it before anything has run.
    private readonly EmitterClient[] _clients =
        [.. registrations.Select(registration => ClientRegistration.Resolve(services, registration.Name))];

    public Task StartingAsync(CancellationToken cancellationToken) =>
        Task.WhenAll(dependents.Select(dependent => dependent.OpenAsync(cancellationToken)));

    public Task StartAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    public Task StartedAsync(CancellationToken cancellationToken)
    {
        foreach (HostedSubscriber subscriber in subscribers)
            subscriber.Start();
        return Task.CompletedTask;
    }

    // Before the other services stop, because one that disposes its subscription would discard what it had received.
    public async Task StoppingAsync(CancellationToken cancellationToken)
    {
        // A signal has done this already, but a call of the host's StopAsync does it only after this step. A handler
        // may be waiting for it.
        services.GetService<IHostApplicationLifetime>()?.StopApplication();
        await Task.WhenAll(subscribers.Select(subscriber => subscriber.StopSubscribingAsync())).ConfigureAwait(false);
        await DrainAsync(cancellationToken).ConfigureAwait(false);
    }

    public Task StopAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    public async Task StoppedAsync(CancellationToken cancellationToken)
    {
        // Services may have subscribed while they stopped.
        await DrainAsync(cancellationToken).ConfigureAwait(false);
        await Task.WhenAll(dependents.Select(each => each.CloseAsync(cancellationToken))).ConfigureAwait(false);

        // FlushTimeout bounds this, and not the token: a slow service that spent the shutdown timeout would cost
        // everyone's messages.
        await Task.WhenAll(_clients.Select(client => client.DisposeAsync().AsTask())).ConfigureAwait(false);
    }

    private static async Task DrainAsync(EmitterClient client, CancellationToken cancellationToken)
    {
        try
        {
            await client.DrainAsync(cancellationToken).ConfigureAwait(false);
        }
        catch (OperationCanceledException)
        {
            // The shutdown timeout is spent. The client has cancelled its handlers, and logged what it discarded.
        }
        catch (ObjectDisposedException)
        {
            // The application has disposed it, or the host is being stopped a second time.
        }
    }

    private Task DrainAsync(CancellationToken cancellationToken) =>
        Task.WhenAll(_clients.Select(client => DrainAsync(client, cancellationToken)));
}
