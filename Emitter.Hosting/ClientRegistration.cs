using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;

namespace Emitter.Hosting;

/// <summary>One registered client: its name, and how to make it.</summary>
internal sealed class ClientRegistration(
    string? name, IConfiguration? section, Func<IServiceProvider, SettingFaults, EmitterOptions> getOptions)
{
    /// <summary>Null for the default client.</summary>
    public string? Name => name;

    /// <summary>Null if its options are made in code.</summary>
    public IConfiguration? Section => section;

    public static ClientRegistration FromCode(string? name, Func<IServiceProvider, EmitterOptions> options)
    {
        ArgumentNullException.ThrowIfNull(options);
        return new(name, null, (services, _) => options(services));
    }

    public static ClientRegistration FromConfiguration(
        string? name, IConfiguration section, Func<IServiceProvider, EmitterOptions, EmitterOptions>? configure)
    {
        ArgumentNullException.ThrowIfNull(section);
        return new(name, section, (services, faults) =>
        {
            EmitterOptions options = OptionsReader.Read(new Settings(section, faults));
            faults.ThrowIfAny();
            return configure is null ? options : configure(services, options);
        });
    }

    public static ClientRegistration? Find(IServiceProvider services, string? name) =>
        services.GetServices<ClientRegistration>().FirstOrDefault(registration => registration.Name == name);

    public static EmitterClient Resolve(IServiceProvider services, string? name)
    {
        EmitterClient? client =
            name is null ? services.GetService<EmitterClient>() : services.GetKeyedService<EmitterClient>(name);
        return client ?? throw NotRegistered(name);
    }

    public static InvalidOperationException NotRegistered(string? name) => new(name is null
        ? "No Emitter client is registered. Call AddEmitter."
        : $"No Emitter client is named '{name}'. Call AddKeyedEmitter with that name.");

    /// <summary>
    /// The client is already connecting when anyone first sees it, so calls wait and publishes queue instead of
    /// failing.
    /// </summary>
    public EmitterClient CreateClient(IServiceProvider services)
    {
        string subject = section is IConfigurationSection { Path: var path }
            ? $"{this}, configured in the section '{path}',"
            : ToString();
        var faults = new SettingFaults(name, subject, typeof(EmitterOptions));
        EmitterOptions options = getOptions(services, faults)
            ?? throw new InvalidOperationException($"{this} has a delegate that returned no options.");
        options = options with
        {
            RetryFirstConnect = true,
            LoggerFactory = options.LoggerFactory ?? services.GetService<ILoggerFactory>(),
        };

        EmitterClient client;
        try
        {
            client = new EmitterClient(options);
        }
        catch (ArgumentException refusal)
        {
            faults.Add(OptionsBlame.Explain(options, refusal));
            throw faults.ToException();
        }
        _ = ConnectAsync(client);
        return client;
    }

    public override string ToString() => name is null ? "The Emitter client" : $"The Emitter client '{name}'";

    // The client logs each failed attempt itself, and gives up only when it is stopped.
    private static async Task ConnectAsync(EmitterClient client) =>
        await client.ConnectAsync().ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
}
