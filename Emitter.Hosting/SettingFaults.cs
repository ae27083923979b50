using System.Text.RegularExpressions;
using Microsoft.Extensions.Options;

namespace Emitter.Hosting;

/// <summary>Collects what is wrong with one client's settings, so that one failed start shows it all.</summary>
internal sealed partial class SettingFaults(string? clientName, string subject)
{
    private const int MaxShown = 10;

    private readonly List<string> _faults = [];

    public void Add(string fault) => _faults.Add(KeyLike().Replace(fault, "[hidden]"));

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
        return new OptionsValidationException(clientName ?? Options.DefaultName, typeof(EmitterOptions), shown);
    }

    // Faults never quote a value, but a key can be pasted where a setting's name belongs.
    [GeneratedRegex("[A-Za-z0-9_-]{32,}")]
    private static partial Regex KeyLike();
}
