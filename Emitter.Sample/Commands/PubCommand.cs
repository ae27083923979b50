using System.CommandLine;
using System.Text;
using Emitter.Sample.Input;
using Emitter.Sample.Parsing;
using Emitter.Sample.Publishing;
using Emitter.Sample.Settings;

namespace Emitter.Sample.Commands;

internal sealed class PubCommand : ClientCommand
{
    private const string RiskOfOutage = "Messages that were on their way may arrive twice.";

    private readonly Argument<string> _channel = new("channel") { Description = "The channel to publish to." };

    private readonly MessageArgument _message =
        new("The message. Without it, or with -, each line of the file or of standard input is one.");

    private readonly ValueOption<string> _file =
        new("--file -f", Forms.Text("path"), "Read this file in place of standard input.");

    private readonly Flag _raw = new("--raw", "Send the whole input as one message, byte for byte.");
    private readonly Flag _keepEmpty = new("--keep-empty", "Send empty lines too.");

    private readonly ValueOption<Encoding> _encoding =
        new("--encoding", Encodings.Form, "The encoding of input that has no byte-order mark. Default utf-8.");

    private readonly ValueOption<TimeSpan?> _ttl =
        new("--ttl", Forms.Duration, "Store each message this long, such as 1d. The key needs 'store'.");

    private readonly Flag _retain = new("--retain -r", "Store each message as a retained one. The key needs 'store'.");

    private readonly Flag _noStoreCheck =
        new("--no-store-check", "Do not read the first message back to see that it was stored.");

    public PubCommand()
        : base("pub", "Publish. The exit code is 0 only if the broker accepted everything.", KeyFlags.Key)
    {
        Add(_channel);
        Add(_message);
        this.AddOptions(_file, _raw, _keepEmpty, _encoding, _ttl, _retain, _noStoreCheck);
        AddConnectionOptions();
        this.Forbid(
            _raw,
            [_encoding, _keepEmpty],
            "--raw sends bytes as they are, so it cannot go with --encoding or --keep-empty.");
    }

    protected override async Task RunAsync(Invocation run, CancellationToken cancellationToken)
    {
        ParseResult parsed = run.Parsed;
        byte[]? message = _message.Find(parsed);
        var options = new PublishOptions
        {
            Delivery = Delivery.AtLeastOnce,
            Ttl = parsed.GetValue(_ttl),
            Retain = parsed.GetValue(_retain),
        };
        var publisher = new CheckedPublisher(
            run, parsed.GetRequiredValue(_channel), options, checksStore: !parsed.GetValue(_noStoreCheck));

        if (message is null && !parsed.GetValue(_raw))
        {
            await PublishLinesAsync(run, publisher, cancellationToken);
            return;
        }
        ReadOnlyMemory<byte> payload = message ?? await ReadWholeAsync(run, cancellationToken);
        await run.ConnectWithWarningsAsync(RiskOfOutage, cancellationToken);
        await publisher.PublishAsync(payload, cancellationToken);
    }

    protected override void CheckUsage(ParseResult parsed)
    {
        Option[] inputOptions = [_file, _raw, _encoding, _keepEmpty];
        if (_message.Find(parsed) is not null && inputOptions.Any(parsed.CommandResult.Has))
        {
            throw new CommandException(
                "A message argument cannot go with --file, --raw, --encoding or --keep-empty, "
                + "which are for a file or standard input. See 'pub --help'.",
                ExitCode.Usage);
        }
        if (_message.NamesStandardInput(parsed) && parsed.CommandResult.Has(_file))
            throw new CommandException("'-' means standard input, so it cannot go with --file.", ExitCode.Usage);
    }

    private async Task<ReadOnlyMemory<byte>> ReadWholeAsync(Invocation run, CancellationToken cancellationToken)
    {
        await using InputSource input = InputSource.Open(run.Parsed.GetValue(_file));
        return await input.ReadWholeAsync(run.Client.Options.MaxPacketSize, cancellationToken);
    }

    private async Task PublishLinesAsync(
        Invocation run, CheckedPublisher publisher, CancellationToken cancellationToken)
    {
        await using InputSource input = InputSource.Open(run.Parsed.GetValue(_file));

        // A file is checked first, so that running again with the right encoding repeats nothing.
        if (input.CanRewind)
        {
            await ReadLines().CountAsync(cancellationToken);
            input.Rewind();
        }

        await run.ConnectWithWarningsAsync(RiskOfOutage, cancellationToken);
        bool keepsEmpty = run.Parsed.GetValue(_keepEmpty);
        await new LinePublisher((payload, token) => publisher.PublishAsync(payload, token))
            .PublishAsync(ReadLines().Where(line => keepsEmpty || line.Utf8.Length > 0), cancellationToken);

        IAsyncEnumerable<Line> ReadLines() =>
            new LineReader(input, run.Parsed.GetValue(_encoding), run.Client.Options.MaxPacketSize)
                .ReadAsync(cancellationToken);
    }
}
