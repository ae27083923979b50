using System.Text;
using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;

namespace Emitter.Tests.Hosting;

internal static class Hosts
{
    /// <summary>
    /// A generic host that reads nothing from this machine, and checks its container as a development host does.
    /// </summary>
    public static IHost Build(Action<IServiceCollection> register)
    {
        HostApplicationBuilder builder = Host.CreateEmptyApplicationBuilder(null);
        builder.ConfigureContainer(
            new DefaultServiceProviderFactory(
                new ServiceProviderOptions { ValidateOnBuild = true, ValidateScopes = true }));
        register(builder.Services);
        return builder.Build();
    }

    /// <summary>
    /// The section <c>Emitter</c> of a settings file, under any overriding values. Single quotes stand for double ones.
    /// </summary>
    public static IConfigurationSection Section(string json, Dictionary<string, string> overrides = null) =>
        new ConfigurationBuilder()
            .AddJsonStream(new MemoryStream(Encoding.UTF8.GetBytes($"{{ 'Emitter': {json} }}".Replace('\'', '"'))))
            .AddInMemoryCollection(overrides)
            .Build()
            .GetSection("Emitter");

    public static IServiceCollection AddClient(this IServiceCollection services, string endpoint) =>
        services.AddEmitter(_ => Options(endpoint));

    public static EmitterOptions Options(string endpoint) =>
        new() { Endpoints = [endpoint], MaxReconnectDelay = TimeSpan.FromMilliseconds(100) };

    public static EmitterClient Client(this IHost host) => host.Services.GetRequiredService<EmitterClient>();
}
