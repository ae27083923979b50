using System.CommandLine;

namespace Emitter.Sample.Parsing;

/// <summary>An option that falls back on an environment variable. The variable is not its default value, because help prints those.</summary>
internal sealed class Setting : Option<string>
{
    private readonly string _variable;

    private Setting(string name, string variable, string description)
        : base(name) => (_variable, Description) = (variable, $"{description} [env: {variable}]");

    public static Setting Endpoint { get; } =
        new("--endpoint", "EMITTER_ENDPOINT", "The broker, such as mqtt://localhost:8080, or a cluster's nodes with commas between.");

    public static Setting Key { get; } = new("--key", "EMITTER_KEY", "A key for the channel.");

    public static Setting MasterKey { get; } = new("--master-key", "EMITTER_MASTER_KEY", "The broker's master key.");

    public string? Find(ParseResult parsed) =>
        parsed.GetValue(this) ?? (Environment.GetEnvironmentVariable(_variable) is { Length: > 0 } value ? value : null);

    public string Require(ParseResult parsed) =>
        Find(parsed) ?? throw new CommandException($"Give {Name}, or set {_variable}. There is no default.", ExitCode.Usage);
}
