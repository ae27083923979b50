using System.CommandLine;
using Emitter.Sample.Input;
using Emitter.Sample.Output;
using Emitter.Sample.Parsing;
using Emitter.Sample.Settings;

namespace Emitter.Sample.Commands;

internal sealed class RequestCommand : ClientCommand
{
    private readonly Argument<string> _channel = new("channel")
    {
        Description = "The channel to ask on. The key must read and write it and all below it.",
    };

    private readonly MessageArgument _message =
        new("The request. Without it, or with -, the whole of the file or of standard input.");

    private readonly ValueOption<string> _file =
        new("--file -f", Forms.Text("path"), "Read this file in place of standard input.");

    public RequestCommand()
        : base("request", "Send one request, and print the reply.", KeyFlags.Key)
    {
        Add(_channel);
        Add(_message);
        Add(_file);
        FormatFlags.AddTo(this);
        AddConnectionOptions();
    }

    protected override void CheckUsage(ParseResult parsed)
    {
        if (parsed.GetValue(_message) is not null && parsed.GetValue(_file) is not null)
            throw new CommandException("Give a message or --file, not both.", ExitCode.Usage);
    }

    protected override async Task RunAsync(Invocation run, CancellationToken cancellationToken)
    {
        ParseResult parsed = run.Parsed;
        ReadOnlyMemory<byte> request = _message.Find(parsed) ?? await ReadInputAsync(run, cancellationToken);

        await run.Client.ConnectAsync(cancellationToken);
        Message reply = await run.Client.RequestAsync(
            run.Key, parsed.GetRequiredValue(_channel), request, cancellationToken: cancellationToken);
        MessageFormat format = FormatFlags.Read(parsed) with { HasChannel = false };
        await OutputPipe.Shared.WriteAsync(format.Render(reply), cancellationToken);
    }

    private async Task<ReadOnlyMemory<byte>> ReadInputAsync(Invocation run, CancellationToken cancellationToken)
    {
        await using InputSource input = InputSource.Open(run.Parsed.GetValue(_file));
        return await input.ReadWholeAsync(run.Client.Options.MaxPacketSize, cancellationToken);
    }
}
