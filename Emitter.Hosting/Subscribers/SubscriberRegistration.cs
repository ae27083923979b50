using System.Diagnostics.CodeAnalysis;
using Emitter.Protocol;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.DependencyInjection.Extensions;
using static System.Diagnostics.CodeAnalysis.DynamicallyAccessedMemberTypes;

namespace Emitter.Hosting;

/// <summary>One registered subscriber or consumer.</summary>
/// <param name="ClientName">Null for the default client.</param>
/// <param name="HandlerName">For logs and errors.</param>
/// <param name="KeyName">A name among the client's keys.</param>
/// <param name="Channel">What it subscribes to.</param>
internal sealed record SubscriberRegistration(string? ClientName, string HandlerName, string KeyName, string Channel)
{
    public static IServiceCollection Add<[DynamicallyAccessedMembers(PublicConstructors)] THandler>(
        IServiceCollection services, string keyName, string channel, string? clientName,
        Func<IServiceProvider, EmitterClient, Subscribe> prepare)
        where THandler : class
    {
        ArgumentNullException.ThrowIfNull(services);
        ArgumentException.ThrowIfNullOrEmpty(keyName);
        ArgumentException.ThrowIfNullOrEmpty(channel);
        var registration = new SubscriberRegistration(clientName, typeof(THandler).Name, keyName, channel);

        // Also when no client is registered, so that this fails the start.
        services.AddClientLifetime();
        services.TryAddScoped<THandler>();
        return services.AddSingleton(provider =>
        {
            EmitterClient client = ClientRegistration.Resolve(provider, clientName);
            return new HostedSubscriber(provider, registration, client, prepare(provider, client));
        });
    }

    public override string ToString() => $"The subscriber {HandlerName} on '{KeyText.Scrub(Channel)}'";
}
