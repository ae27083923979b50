using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;

namespace Emitter.Hosting;

/// <summary>One client's keys by name: those in its section's <c>Keys</c>, and those added in code.</summary>
internal sealed class NamedKeys
{
    public const string SectionName = "Keys";

    // Where to look when the client's options are made in code, so that it has no section of its own.
    private const string UsualSection = "Emitter";

    private readonly string _path;

    public NamedKeys(IServiceProvider services, ClientRegistration client)
    {
        IConfiguration? section = client.Section ?? services.GetService<IConfiguration>()?.GetSection(UsualSection);
        _path = section?.GetSection(SectionName).Path ?? ConfigurationPath.Combine(UsualSection, SectionName);

        var faults = new SettingFaults(client.Name, client.ToString(), typeof(EmitterOptions));
        All = section is null ? new(StringComparer.OrdinalIgnoreCase) : new Settings(section, faults).Keys(SectionName);
        faults.ThrowIfAny();
        foreach (KeyRegistration key in services.GetServices<KeyRegistration>())
        {
            if (key.ClientName != client.Name)
                continue;
            All.Remove(key.KeyName);
            All.Add(key.KeyName, key.Create(services));
        }
    }

    public Dictionary<string, ChannelKey> All { get; }

    public static NamedKeys Of(IServiceProvider services, string? clientName) =>
        ClientRegistration.Find(services, clientName) is null
            ? throw ClientRegistration.NotRegistered(clientName)
            : services.GetNamed<NamedKeys>(clientName);

    public string HowToAdd(string keyName) => $"Set {_path}:{keyName} in configuration, or call AddEmitterKey.";
}
