namespace Emitter.Hosting;

/// <summary>
/// Finds the setting that a client refused. Its messages name theirs, except those about an endpoint or a part of the
/// will.
/// </summary>
internal static class OptionsBlame
{
    private static readonly EmitterOptions Sound = new() { Endpoints = ["localhost"] };

    public static string Explain(EmitterOptions options, ArgumentException refusal)
    {
        foreach ((string setting, EmitterOptions alone) in Suspects(options))
        {
            try
            {
                // Never connected, so disposal has nothing to wait for.
                _ = new EmitterClient(alone).DisposeAsync().AsTask();
            }
            catch (ArgumentException error)
            {
                return $"{setting}: {SettingFaults.ReasonOf(error)}";
            }
        }
        return SettingFaults.ReasonOf(refusal);
    }

    private static IEnumerable<(string Setting, EmitterOptions Alone)> Suspects(EmitterOptions options)
    {
        for (int i = 0; i < options.Endpoints?.Count; i++)
        {
            string setting = options.Endpoints.Count == 1 ? "Endpoints" : $"Endpoints:{i}";
            yield return (setting, Sound with { Endpoints = [options.Endpoints[i]] });
        }
        yield return ("Will", Sound with { Will = options.Will });
    }
}
