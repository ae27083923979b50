using System.CommandLine;
using Emitter.Sample.Output;
using Emitter.Sample.Parsing;
using Emitter.Sample.Settings;

namespace Emitter.Sample.Commands;

/// <summary>A command that uses one key on one connection to a broker.</summary>
internal abstract class ClientCommand : Command
{
    private readonly Setting<string> _key;

    protected ClientCommand(string name, string description, Setting<string> key)
        : base(name, description)
    {
        _key = key;
        SetAction(InvokeAsync);
    }

    /// <summary>Call it last, so that help lists the command's own options first.</summary>
    protected void AddConnectionOptions() =>
        this.AddOptions([_key, .. ConnectionFlags.Address, .. ConnectionFlags.Setup]);

    /// <summary>Throws for arguments that do not go together, before any setting is looked up.</summary>
    protected virtual void CheckUsage(ParseResult parsed)
    {
    }

    protected virtual EmitterOptions Configure(ParseResult parsed, EmitterOptions options) => options;

    protected abstract Task RunAsync(Invocation run, CancellationToken cancellationToken);

    private async Task<int> InvokeAsync(ParseResult parsed, CancellationToken cancellationToken)
    {
        CheckUsage(parsed);
        var settings = new SettingSource(parsed);
        EmitterOptions options = ConnectionFlags.ReadAddressAndSetup(settings);
        options = Configure(parsed, options with { LoggerFactory = new WarningLog() });
        Invocation run;
        await using (var client = new EmitterClient(options))
        {
            run = new Invocation(parsed, client, settings.Require(_key));
            client.Error += (_, error) =>
            {
                // A handler that was cut short because the command is ending has not failed.
                bool isEnding = error.Kind == EmitterErrorKind.HandlerFailed
                    && error.InnerException is OutputClosedException or OperationCanceledException;
                if (!isEnding)
                    run.ReportFailure(FlagWording.Of(error));
            };
            try
            {
                await RunAsync(run, cancellationToken);
            }
            catch (OutputClosedException)
            {
                // The reader has all that it wants.
            }
        }
        return run.HasFailed ? ExitCode.Failure : ExitCode.Success;
    }
}
