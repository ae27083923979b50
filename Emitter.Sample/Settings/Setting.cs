using Emitter.Sample.Parsing;

namespace Emitter.Sample.Settings;

/// <summary>An option that falls back on a variable. A default value would not do: help prints those.</summary>
internal sealed class Setting<T>(string names, string variable, ValueForm<T> form, string description)
    : ValueOption<T>(names, form, $"{description} [env: {variable}]"), ISetting
{
    public string Variable => variable;
}
