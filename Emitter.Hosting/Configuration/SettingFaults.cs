using Emitter.Protocol;
using Microsoft.Extensions.Options;

namespace Emitter.Hosting;

/// <summary>Collects what is wrong with one registration's settings, so that one failed start shows it all.</summary>
internal sealed class SettingFaults(string? clientName, string subject, Type optionsType)
{
    private const int MaxShown = 10;

    private readonly List<string> _faults = [];

    /// <summary>Without the parameter's name, which means nothing to someone who is editing a settings file.</summary>
    public static string ReasonOf(ArgumentException error) =>
        error.Message.Replace($" (Parameter '{error.ParamName}')", "", StringComparison.Ordinal);

    // Faults never quote a value, but a key can be pasted where a setting's name belongs.
    public void Add(string fault) => _faults.Add(KeyText.Scrub(fault));

    public void ThrowIfAny()
    {
        if (_faults.Count > 0)
            throw ToException();
    }

    public OptionsValidationException ToException()
    {
        List<string> shown = [$"{subject} cannot start: {_faults[0]}", .. _faults.Take(MaxShown).Skip(1)];
        if (_faults.Count > MaxShown)
            shown.Add($"and {_faults.Count - MaxShown} more");
        return new OptionsValidationException(clientName ?? Options.DefaultName, optionsType, shown);
    }
}
