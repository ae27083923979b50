using System.CommandLine;
using Emitter.Sample.Doctor;
using Emitter.Sample.Output;
using Emitter.Sample.Parsing;
using Emitter.Sample.Settings;

namespace Emitter.Sample.Commands;

internal sealed class DoctorCommand : Command
{
    private readonly Argument<string?> _channel = new("channel")
    {
        Description = "What the key opens, unless it opens everything. Test messages go to a new channel below it.",
        Arity = ArgumentArity.ZeroOrOne,
    };

    public DoctorCommand()
        : base("doctor", "Find out how a broker is set up and what a key permits, and print the options to set.")
    {
        Add(_channel);
        this.AddOptions([FormatFlags.Json, KeyFlags.Key, KeyFlags.MasterKey, .. ConnectionFlags.Address]);
        SetAction(RunAsync);
    }

    private async Task<int> RunAsync(ParseResult parsed, CancellationToken cancellationToken)
    {
        var settings = new SettingSource(parsed);
        EmitterOptions options = ConnectionFlags.ReadAddress(settings);
        string? masterKey = settings.Find(KeyFlags.MasterKey);
        string? key = masterKey is null ? settings.Require(KeyFlags.Key) : settings.Find(KeyFlags.Key);

        StandardError.Note("This takes a few seconds.");
        var examination = new Examination(options, cancellationToken);
        Findings findings = await examination.RunAsync(key, masterKey, parsed.GetValue(_channel));

        IEnumerable<string> lines = parsed.GetValue(FormatFlags.Json) ? [Report.Json(findings)] : Report.Text(findings);
        await StandardOutput.WriteAsync(lines, cancellationToken);
        foreach (string problem in findings.Problems)
            StandardError.Error(problem);
        return findings.Problems.Count == 0 ? ExitCode.Success : ExitCode.Failure;
    }
}
