using System.CommandLine;
using System.Text;
using Emitter.Sample.Input;
using Emitter.Sample.Parsing;

namespace Emitter.Sample.Commands;

internal sealed class PubCommand : ClientCommand
{
    private readonly Argument<string?> _message = new("message")
    {
        Description = "The message. Without it, each line of the file or of standard input is one.",
        Arity = ArgumentArity.ZeroOrOne,
    };

    private readonly Option<string> _file = new("--file") { Description = "Read this file in place of standard input.", HelpName = "path" };
    private readonly Option<bool> _raw = Values.Flag("--raw", "Send the whole input as one message, byte for byte.");
    private readonly Option<bool> _keepEmpty = Values.Flag("--keep-empty", "Send empty lines too.");

    private readonly Option<Encoding?> _encoding = Values.Parsed(
        "--encoding", "name", "The encoding of input that has no byte-order mark. Default utf-8.",
        "the name of an encoding, such as utf-16le, windows-1252 or shift_jis", Encodings.Find);

    private readonly Option<TimeSpan?> _ttl = Values.Duration("--ttl", "Store each message this long, such as 1d. The key needs 'store'.");
    private readonly Option<bool> _retain = Values.Flag("--retain", "Store each message as a retained one. The key needs 'store'.");

    public PubCommand()
        : base("pub", "Publish. The exit code is 0 only if the broker accepted everything.", Setting.Key, "The channel to publish to.")
    {
        Add(_message);
        AddOptions(_file, _raw, _keepEmpty, _encoding, _ttl, _retain);
        Validators.Add(result =>
        {
            bool Has(Option option) => result.GetResult(option) is { Implicit: false };
            bool splitsLines = Has(_encoding) || Has(_keepEmpty);
            if (result.GetResult(_message)?.Tokens.Count > 0 && (Has(_file) || Has(_raw) || splitsLines))
            {
                result.AddError(
                    "A message argument cannot go with --file, --raw, --encoding or --keep-empty, which are for a file or standard input.");
            }
            else if (Has(_raw) && splitsLines)
            {
                result.AddError("--raw sends bytes as they are, so it cannot go with --encoding or --keep-empty.");
            }
        });
    }

    protected override async Task RunAsync(Invocation run, CancellationToken cancellationToken)
    {
        ParseResult parsed = run.Parsed;
        var options = new PublishOptions { Delivery = Delivery.AtLeastOnce, Ttl = parsed.GetValue(_ttl), Retain = parsed.GetValue(_retain) };
        if (parsed.GetValue(_message) is { } message)
        {
            await PublishOneAsync(Encodings.OfArgument(message));
            return;
        }

        await using InputSource input = InputSource.Open(parsed.GetValue(_file));
        if (parsed.GetValue(_raw))
        {
            await PublishOneAsync(await input.ReadWholeAsync(run.Client.Options.MaxPacketSize, cancellationToken));
            return;
        }

        // A file is checked first, so that running again with the right encoding repeats nothing.
        if (input.CanRewind)
        {
            await ReadLines().CountAsync(cancellationToken);
            input.Rewind();
        }
        await ConnectAsync();
        await new LinePublisher((payload, token) => run.Client.PublishAsync(run.Key, run.Channel, payload, options, token).AsTask())
            .PublishAsync(ReadLines().Where(line => line.Utf8.Length > 0 || parsed.GetValue(_keepEmpty)), cancellationToken);

        IAsyncEnumerable<Line> ReadLines() =>
            new LineReader(input, parsed.GetValue(_encoding), run.Client.Options.MaxPacketSize).ReadAsync(cancellationToken);

        Task ConnectAsync() => ConnectWithWarningsAsync(run.Client, "Messages that were on their way may arrive twice.", cancellationToken);

        async Task PublishOneAsync(ReadOnlyMemory<byte> payload)
        {
            await ConnectAsync();
            await run.Client.PublishAsync(run.Key, run.Channel, payload, options, cancellationToken);
        }
    }
}
