using System.Text;
using Emitter.Tests.Support;
using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Diagnostics.HealthChecks;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Logging.Abstractions;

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

    /// <summary>A client from configuration, with the rig's key named "main", its log, and a health check.</summary>
    public static IServiceCollection AddClient(
        this IServiceCollection services, Rig rig, string endpoint = null,
        Func<EmitterOptions, EmitterOptions> configure = null)
    {
        IConfiguration section = Section($$"""
            {
              'Endpoints': '{{endpoint ?? rig.Endpoint}}', 'MaxReconnectDelay': '100ms',
              'Keys': { 'main': '{{rig.Key.Reveal()}}' }
            }
            """);
        services.AddSingleton<ILoggerFactory>(rig.Log);
        services.AddHealthChecks().AddEmitter();

        // The health service logs each failed check as an error.
        services.AddSingleton(typeof(ILogger<>), typeof(NullLogger<>));
        return services.AddEmitter(section, (_, options) => configure?.Invoke(options) ?? options);
    }

    public static async Task<HealthReportEntry> ReportsAsync(this IHost host, string check, HealthStatus status)
    {
        HealthReportEntry entry = default;
        await Wait.UntilAsync(async () =>
        {
            entry = await host.CheckAsync(check);
            return entry.Status == status;
        }, $"{check} is {status}");
        return entry;
    }

    public static async Task<HealthReportEntry> CheckAsync(this IHost host, string check) =>
        (await host.Services.GetRequiredService<HealthCheckService>().CheckHealthAsync()).Entries[check];

    /// <summary>Starts the host, and waits until its subscribers are subscribed.</summary>
    public static async Task StartHealthyAsync(this IHost host)
    {
        await host.StartAsync();
        await host.ReportsAsync("emitter", HealthStatus.Healthy);
    }

    public static EmitterOptions Options(string endpoint) =>
        new() { Endpoints = [endpoint], MaxReconnectDelay = TimeSpan.FromMilliseconds(100) };

    public static EmitterClient Client(this IHost host) => host.Services.GetRequiredService<EmitterClient>();
}
