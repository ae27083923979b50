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
                return $"{setting}: {Reason(error)}";
            }
        }
        return Reason(refusal);
    }

    private static IEnumerable<(string Setting, EmitterOptions Alone)> Suspects(EmitterOptions options)
    {
        for (int i = 0; i < options.Endpoints?.Count; i++)
            yield return (options.Endpoints.Count == 1 ? "Endpoints" : $"Endpoints:{i}",
                Sound with { Endpoints = [options.Endpoints[i]] });
        yield return ("Will", Sound with { Will = options.Will });
    }

    // The parameter's name means nothing to someone who is editing a settings file.
    private static string Reason(ArgumentException error) =>
        error.Message.Replace($" (Parameter '{error.ParamName}')", "", StringComparison.Ordinal);
}
