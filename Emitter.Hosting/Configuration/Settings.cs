using System.Globalization;
using System.Numerics;
using Emitter.Protocol;
using Microsoft.Extensions.Configuration;

namespace Emitter.Hosting;

/// <summary>
/// Reads one configuration section strictly. The configuration binder, generated or not, would pass over a text where a
/// list belongs, take "30" for thirty days, and quote a malformed value, which may be a key, in its error.
/// </summary>
internal sealed class Settings
{
    private readonly IConfiguration _section;
    private readonly SettingFaults _faults;
    private readonly List<string> _known = [];
    private readonly List<string> _codeOnly = [];

    public Settings(IConfiguration section, SettingFaults faults)
    {
        _section = section;
        _faults = faults;
        if (section is IConfigurationSection { Value.Length: > 0 } single)
            Reject(single, "must be a section with settings inside, not a single value");
    }

    public string? Text(string name) => ValueOf(Find(name));

    /// <summary>Null if it is empty, which is how a later configuration source unsets it.</summary>
    public string? OptionalText(string name) => Text(name) is { Length: > 0 } text ? text : null;

    public string RequiredText(string name)
    {
        IConfigurationSection setting = Find(name);
        if (!setting.Exists())
            Reject(setting, "is missing");
        return ValueOf(setting) ?? "";
    }

    public bool? Flag(string name) =>
        Parse<bool>(name, "true or false", text => bool.TryParse(text, out bool flag) ? flag : null);

    public T? Number<T>(string name)
        where T : struct, IBinaryInteger<T>, IMinMaxValue<T> =>
        Parse<T>(name, $"a whole number of at most {T.MaxValue}, in digits alone",
            text => T.TryParse(text, NumberStyles.Integer, CultureInfo.InvariantCulture, out T number) ? number : null);

    public TimeSpan? Duration(string name) => Parse(name, DurationText.Expected, DurationText.Parse);

    public T? Choice<T>(string name)
        where T : struct, Enum
    {
        string[] choices = Enum.GetNames<T>();
        return Parse<T>(name, string.Join(" or ", choices), text =>
            choices.Contains(text, StringComparer.OrdinalIgnoreCase) ? Enum.Parse<T>(text, ignoreCase: true) : null);
    }

    /// <summary>Keys by name. An empty one is left out: a settings file may keep its place for a secret.</summary>
    public Dictionary<string, ChannelKey> Keys(string name)
    {
        var keys = new Dictionary<string, ChannelKey>(StringComparer.OrdinalIgnoreCase);
        foreach ((string keyName, string text) in Map(name) ?? [])
        {
            string? trimmed = KeyText.Trim(text);
            if (KeyText.IsWellFormed(trimmed))
                keys.Add(keyName, text);
            else if (trimmed != "")
                Reject(ConfigurationPath.Combine(name, keyName), $"is not a key: {KeyText.Fault(trimmed)}");
        }
        return keys;
    }

    public Uri? Address(string name)
    {
        IConfigurationSection setting = Find(name);
        if (ValueOf(setting) is not { } text)
            return null;
        if (!Uri.TryCreate(text, UriKind.Absolute, out Uri? address) || address.Host.Length == 0)
            Reject(setting, "must be an address such as http://proxy:3128");
        return address;
    }

    /// <summary>
    /// A list, or one text with commas between the items, which is what fits in an environment variable.
    /// </summary>
    public string[] List(string name)
    {
        IConfigurationSection setting = Find(name);
        IConfigurationSection[] items = [.. setting.GetChildren()];
        if (string.IsNullOrEmpty(setting.Value))
            return [.. items.Select(item => ValueOf(item) ?? "")];
        if (items.Length > 0)
        {
            Reject(setting,
                "is a list in one configuration source and a single value in another, so neither overrides the other. "
                + "Use one form in both");
        }
        return setting.Value.Split(',', StringSplitOptions.TrimEntries | StringSplitOptions.RemoveEmptyEntries);
    }

    public Dictionary<string, string>? Map(string name) =>
        Section(name,
            map => map._section.GetChildren().ToDictionary(entry => entry.Key, entry => map.Text(entry.Key) ?? ""));

    /// <summary>Null if there is nothing in it.</summary>
    public T? Section<T>(string name, Func<Settings, T> read)
        where T : class
    {
        IConfigurationSection section = Find(name);
        var inner = new Settings(section, _faults);
        if (!section.GetChildren().Any())
            return null;
        T value = read(inner);
        inner.RejectUnknown();
        return value;
    }

    public void Reject(string name, string fault) => Reject(_section.GetSection(name), fault);

    /// <summary>Names options that exist but cannot be written as text, so that the error can say so.</summary>
    public void NoteCodeOnly(params string[] names) => _codeOnly.AddRange(names);

    /// <summary>Rejects whatever has not been asked for.</summary>
    public void RejectUnknown()
    {
        string hint = $" (there are {string.Join(", ", _known)})";
        foreach (IConfigurationSection setting in _section.GetChildren())
        {
            if (_codeOnly.Contains(setting.Key, StringComparer.OrdinalIgnoreCase))
            {
                Reject(setting, "can only be set in code: pass a delegate after the section");
            }
            else if (!_known.Contains(setting.Key, StringComparer.OrdinalIgnoreCase))
            {
                Reject(setting, $"is not a setting{hint}");
                hint = "";
            }
        }
    }

    private IConfigurationSection Find(string name)
    {
        _known.Add(name);
        return _section.GetSection(name);
    }

    private string? ValueOf(IConfigurationSection setting)
    {
        if (setting.GetChildren().Any())
            Reject(setting, "must be a single value, not a list or a section");
        return setting.Value;
    }

    private T? Parse<T>(string name, string expected, Func<string, T?> parse)
        where T : struct
    {
        IConfigurationSection setting = Find(name);
        if (ValueOf(setting) is not { } text)
            return null;
        T? value = parse(text.Trim());
        if (value is null)
            Reject(setting, $"must be {expected}");
        return value;
    }

    private void Reject(IConfigurationSection setting, string fault) => _faults.Add($"{setting.Path} {fault}");
}
