using System.CommandLine;
using Emitter.Sample.Parsing;

namespace Emitter.Sample.Settings;

/// <summary>
/// Looks a setting up on the command line, then in the env file, then in the environment. The file comes before the
/// environment so that a variable left over in a shell cannot send its keys to another broker.
/// </summary>
internal sealed class SettingSource
{
    private readonly ParseResult _parsed;
    private readonly EnvFile? _file;

    public SettingSource(ParseResult parsed)
    {
        _parsed = parsed;
        if (parsed.GetValue(EnvFileOption) is { } path)
            _file = EnvFile.Read(path, VariablesOf(parsed.RootCommandResult.Command));
    }

    public static Option<string?> EnvFileOption { get; } = new ValueOption<string>(
        "--env-file", Forms.Text("path"), "Read the EMITTER_ variables from this file of NAME=value lines.");

    public T? Find<T>(Setting<T> setting)
    {
        if (_parsed.GetValue(setting) is { } given)
            return given;
        if (_file?.Find(setting.Variable) is { } entry)
            return Read(setting, entry.Value, $"{setting.Variable} on line {entry.Line} of '{_file.Path}'");
        return Environment.GetEnvironmentVariable(setting.Variable) is { Length: > 0 } text
            ? Read(setting, text, setting.Variable)
            : default;
    }

    /// <summary>A relative path in the env file starts at that file's folder.</summary>
    public string? FindPath(Setting<string> setting)
    {
        string? path = Find(setting);
        bool isFromFile = _parsed.GetValue(setting) is null && _file?.Find(setting.Variable) is not null;
        return isFromFile ? Path.Combine(Path.GetDirectoryName(_file!.Path) ?? "", path!) : path;
    }

    public string Require(Setting<string> setting)
    {
        string where = _file is null ? "" : $" in '{_file.Path}' or the environment";
        return Find(setting) ?? throw new CommandException(
            $"Give {setting.Name}, or set {setting.Variable}{where}. There is no default.", ExitCode.Usage);
    }

    private static HashSet<string> VariablesOf(Command root) =>
        [.. root.Subcommands.SelectMany(command => command.Options).OfType<ISetting>().Select(each => each.Variable)];

    private static T? Read<T>(Setting<T> setting, string text, string source)
    {
        T? value = setting.Form.Read(text, source, out string? fault);
        return fault is null ? value : throw new CommandException(fault, ExitCode.Usage);
    }
}
