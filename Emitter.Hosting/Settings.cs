using System.Globalization;
using System.Numerics;
using Microsoft.Extensions.Configuration;

namespace Emitter.Hosting;

/// <summary>
/// Reads one configuration section strictly. The configuration binder, generated or not, would pass over a text where a
/// list belongs, take "30" for thirty days, and quote a malformed value, which may be a key, in its error.
/// </summary>
internal sealed class Settings
{
    private static readonly string[] DurationFormats =
        [@"h\:mm\:ss", @"h\:mm\:ss\.FFFFFFF", @"d\.hh\:mm\:ss", @"d\.hh\:mm\:ss\.FFFFFFF"];

    private readonly IConfiguration _section;
    private readonly SettingFaults _faults;
    private readonly List<string> _known = [];

    public Settings(IConfiguration section, SettingFaults faults)
    {
        _section = section;
        _faults = faults;
        if (section is IConfigurationSection { Value.Length: > 0 } single)
            Reject(single, "must be a section with settings inside, not a single value");
    }

    public string? Text(string name) => ValueOf(Find(name));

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

    public TimeSpan? Duration(string name) =>
        Parse<TimeSpan>(name, "a duration as hours:minutes:seconds, such as 00:00:30 or 00:00:00.250",
        text => TimeSpan.TryParseExact(
            text, DurationFormats, CultureInfo.InvariantCulture, out TimeSpan duration) ? duration : null);

    public T? Choice<T>(string name)
        where T : struct, Enum =>
        Parse<T>(name, string.Join(" or ", Enum.GetNames<T>()),
            text => Enum.GetNames<T>().Contains(text, StringComparer.OrdinalIgnoreCase) ? Enum.Parse<T>(
                text, ignoreCase: true) : null);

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

    /// <summary>Rejects whatever has not been asked for.</summary>
    public void RejectUnknown(params string[] codeOnly)
    {
        bool hasListedKnown = false;
        foreach (IConfigurationSection setting
            in _section.GetChildren().Where(child => !_known.Contains(child.Key, StringComparer.OrdinalIgnoreCase)))
        {
            if (codeOnly.Contains(setting.Key, StringComparer.OrdinalIgnoreCase))
            {
                Reject(setting, "can only be set in code: pass a delegate after the section");
                continue;
            }
            Reject(setting,
                hasListedKnown ? "is not a setting" : $"is not a setting (there are {string.Join(", ", _known)})");
            hasListedKnown = true;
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
