using System.CommandLine;
using Emitter.Sample.Output;
using Emitter.Sample.Parsing;
using Emitter.Sample.Settings;
using Spectre.Console;

namespace Emitter.Sample.Commands;

internal sealed class HistoryCommand : ClientCommand
{
    private const int BytesAroundPayload = 256;

    private readonly Argument<string> _channel = new("channel")
    {
        Description = "The channel to read, with all below it.",
    };

    private readonly ValueOption<int?> _last = new("--last -n", Forms.Number(0), "Only the newest so many.");

    private readonly ValueOption<DateTimeOffset?> _from = new(
        "--from --since",
        Forms.StartTime,
        "Only from this time on: 2026-01-31T08:00:00Z, today, or an age such as 15m.");

    private readonly ValueOption<DateTimeOffset?> _until = new(
        "--until", Forms.EndTime, "Only up to this time, or the end of this day. A time without an offset is UTC.");

    private readonly Flag _newestFirst = new("--newest-first", "Print each page as it comes, in constant memory.");

    public HistoryCommand()
        : base("history", "Print stored messages, oldest first.", KeyFlags.Key)
    {
        Add(_channel);
        this.AddOptions(_last, _from, _until, _newestFirst);
        FormatFlags.AddTo(this);
        AddConnectionOptions();
    }

    protected override async Task RunAsync(Invocation run, CancellationToken cancellationToken)
    {
        ParseResult parsed = run.Parsed;
        MessageFormat format = FormatFlags.Read(parsed);
        format = format with { HasId = true, HasTime = !format.IsRaw };

        // The client could put the messages oldest first, but then there would be no progress to show.
        var options = new HistoryOptions
        {
            Last = parsed.GetValue(_last),
            From = parsed.GetValue(_from),
            Until = parsed.GetValue(_until),
            NewestFirst = true,
        };
        IAsyncEnumerable<StoredMessage> messages =
            run.Client.GetHistoryAsync(run.Key, parsed.GetRequiredValue(_channel), options, cancellationToken);
        await run.Client.ConnectAsync(cancellationToken);

        if (parsed.GetValue(_newestFirst))
        {
            // Lines printed on the same terminal would break up the progress line.
            await WithProgressAsync(Console.IsOutputRedirected ? Terminal.Error : null, messages, PrintAsync);
            return;
        }

        Stack<StoredMessage> oldestFirst = [];
        long maxBytes = options.MaxBufferBytes;
        await WithProgressAsync(Terminal.Error, messages, all => CollectAsync(all, oldestFirst, maxBytes));
        await PrintAsync(oldestFirst.ToAsyncEnumerable());

        Task PrintAsync(IAsyncEnumerable<StoredMessage> all) =>
            StandardOutput.WriteAsync(all.Select(format.Render), cancellationToken);
    }

    private static async Task CollectAsync(
        IAsyncEnumerable<StoredMessage> messages, Stack<StoredMessage> collected, long maxBytes)
    {
        long bytes = 0;
        await foreach (StoredMessage message in messages)
        {
            bytes += message.Payload.Length + message.Channel.Length + BytesAroundPayload;
            if (bytes > maxBytes)
            {
                throw new CommandException($"The history takes over {maxBytes >> 20} MiB to put in order. "
                    + "Use --newest-first, --last or --from.");
            }
            collected.Push(message);
        }
    }

    private static Task WithProgressAsync(
        IAnsiConsole? terminal,
        IAsyncEnumerable<StoredMessage> messages,
        Func<IAsyncEnumerable<StoredMessage>, Task> read)
    {
        if (terminal is null)
            return read(messages);
        return terminal.Status().StartAsync("Reading history", progress => read(messages.Select((message, index) =>
        {
            progress.Status($"Read {index + 1:N0} messages, back to {message.Time:u}");
            return message;
        })));
    }
}
