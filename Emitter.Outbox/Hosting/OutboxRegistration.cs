using Emitter.Hosting;
using Microsoft.Extensions.Configuration;

namespace Emitter.Outbox.Hosting;

/// <summary>One registered outbox: whose it is, and how to make it.</summary>
internal sealed class OutboxRegistration(
    string? clientName, Func<IServiceProvider, SettingFaults, OutboxOptions> getOptions)
{
    public string? ClientName => clientName;

    public static OutboxRegistration FromPath(string? clientName, string path) => new(
        clientName,
        (services, faults) => new OutboxOptions { Path = path, Keys = KeysOf(services, clientName, faults) });

    public static OutboxRegistration FromConfiguration(string? clientName, IConfiguration section) => new(
        clientName, (services, faults) => Read(new Settings(section, faults), KeysOf(services, clientName, faults)));

    public EmitterOutbox CreateOutbox(IServiceProvider services)
    {
        EmitterClient client = ClientRegistration.Resolve(services, clientName);
        var faults = new SettingFaults(clientName, ToString(), typeof(OutboxOptions));
        OutboxOptions options = getOptions(services, faults)
            ?? throw new InvalidOperationException($"{this} has a delegate that returned no options.");
        faults.ThrowIfAny();
        try
        {
            return new EmitterOutbox(client, options);
        }
        catch (ArgumentException refusal)
        {
            faults.Add(SettingFaults.ReasonOf(refusal));
            throw faults.ToException();
        }
    }

    public override string ToString() =>
        clientName is null ? "The Emitter outbox" : $"The Emitter outbox '{clientName}'";

    private static Dictionary<string, ChannelKey> KeysOf(
        IServiceProvider services, string? clientName, SettingFaults faults)
    {
        var keys = NamedKeys.Of(services, clientName);
        if (keys.All.Count == 0)
            faults.Add($"it has no keys. {keys.HowToAdd("<name>")}");
        return keys.All;
    }

    private static OutboxOptions Read(Settings settings, Dictionary<string, ChannelKey> keys)
    {
        var defaults = new OutboxOptions { Path = settings.RequiredText(nameof(OutboxOptions.Path)), Keys = keys };
        OutboxOptions options = defaults with
        {
            MaxBytes = settings.Number<long>(nameof(defaults.MaxBytes)) ?? defaults.MaxBytes,
            Overflow = settings.Choice<OutboxOverflow>(nameof(defaults.Overflow)) ?? defaults.Overflow,
            RetryDelay = settings.Duration(nameof(defaults.RetryDelay)) ?? defaults.RetryDelay,
            MaxRetryDelay = settings.Duration(nameof(defaults.MaxRetryDelay)) ?? defaults.MaxRetryDelay,
        };
        settings.RejectUnknown();
        return options;
    }
}
