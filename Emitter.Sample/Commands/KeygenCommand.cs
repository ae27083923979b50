using System.CommandLine;
using Emitter.Sample.Output;
using Emitter.Sample.Parsing;
using Emitter.Sample.Settings;

namespace Emitter.Sample.Commands;

internal sealed class KeygenCommand : ClientCommand
{
    private readonly Argument<string> _channel = new("channel")
    {
        Description = "What the key opens: a/b just that channel, a/# that and all below.",
    };

    private readonly ValueOption<KeyAccess?> _access = new(
        "--access -a",
        AccessText.Form,
        "Any of read,write,store,load,presence,extend, or their letters, as in rwslp. Default read,write.");

    private readonly ValueOption<TimeSpan?> _ttl =
        new("--ttl", Forms.Duration, "How long the key lasts, such as 12h. Without it, for ever.");

    public KeygenCommand()
        : base("keygen", "Make a key and print it.", KeyFlags.MasterKey)
    {
        Add(_channel);
        this.AddOptions(_access, _ttl, FormatFlags.Json);
        AddConnectionOptions();
    }

    protected override async Task RunAsync(Invocation run, CancellationToken cancellationToken)
    {
        ParseResult parsed = run.Parsed;
        KeyAccess? access = parsed.GetValue(_access);
        await run.Client.ConnectAsync(cancellationToken);
        GeneratedKey made = await run.Client.GenerateKeyAsync(
            run.Key,
            parsed.GetRequiredValue(_channel),
            access ?? KeyAccess.ReadWrite,
            parsed.GetValue(_ttl),
            cancellationToken);
        await StandardOutput.WriteAsync([Lines.Key(made, parsed.GetValue(FormatFlags.Json))], cancellationToken);
        if (access is null)
            StandardError.Note("This key can read and write. For stored messages and presence, give --access rwslp.");
    }
}
