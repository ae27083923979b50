using System.CommandLine;
using Emitter.Sample.Output;
using Emitter.Sample.Parsing;
using Spectre.Console;

namespace Emitter.Sample.Commands;

internal sealed class HistoryCommand : ClientCommand
{
    private const int BytesAroundPayload = 256;

    private readonly Option<int?> _last = Values.Number("--last", "Only the newest so many.", 0);
    private readonly Option<DateTimeOffset?> _from = Values.Time(
        "--from", "Only from this time on: 2026-01-31T08:00:00Z, or an age such as 15m.");
    private readonly Option<DateTimeOffset?> _until = Values.Time("--until", "Only up to this time. A time without an offset is UTC.");
    private readonly Option<bool> _newestFirst = Values.Flag("--newest-first", "Print each page as it comes, in constant memory.");

    public HistoryCommand()
        : base("history", "Print stored messages, oldest first.", Setting.Key, "The channel to read, with all below it.") =>
        AddOptions(_last, _from, _until, _newestFirst, Json);

    protected override async Task RunAsync(Invocation run, CancellationToken cancellationToken)
    {
        ParseResult parsed = run.Parsed;
        bool asJson = parsed.GetValue(Json), newestFirst = parsed.GetValue(_newestFirst);

        // The broker pages backwards. The client could turn the order round, but then there would be no progress to show.
        var options = new HistoryOptions
        {
            Last = parsed.GetValue(_last),
            From = parsed.GetValue(_from),
            Until = parsed.GetValue(_until),
            NewestFirst = true,
        };
        IAsyncEnumerable<StoredMessage> messages = run.Client.GetHistoryAsync(run.Key, run.Channel, options, cancellationToken);
        await run.Client.ConnectAsync(cancellationToken);

        if (newestFirst)
        {
            // Printed lines would tear the progress line, and are progress enough.
            await WithProgressAsync(Console.IsOutputRedirected ? Terminal.Error : null, messages, PrintAsync);
            return;
        }

        Stack<StoredMessage> oldestFirst = [];
        await WithProgressAsync(Terminal.Error, messages, pages => CollectAsync(pages, oldestFirst, options.MaxBufferBytes));
        await PrintAsync(oldestFirst.ToAsyncEnumerable());

        Task PrintAsync(IAsyncEnumerable<StoredMessage> all) =>
            StandardOutput.WriteAsync(all.Select(message => Lines.Stored(message, asJson)), cancellationToken);
    }

    private static async Task CollectAsync(IAsyncEnumerable<StoredMessage> messages, Stack<StoredMessage> collected, long maxBytes)
    {
        long bytes = 0;
        await foreach (StoredMessage message in messages)
        {
            if ((bytes += message.Payload.Length + message.Channel.Length + BytesAroundPayload) > maxBytes)
                throw new CommandException($"The history takes over {maxBytes >> 20} MiB to put in order. Use --newest-first, --last or --from.");
            collected.Push(message);
        }
    }

    private static Task WithProgressAsync(
        IAnsiConsole? terminal, IAsyncEnumerable<StoredMessage> messages, Func<IAsyncEnumerable<StoredMessage>, Task> read) =>
        terminal is null ? read(messages) : terminal.Status().StartAsync("Reading history", progress => read(messages.Select((message, index) =>
        {
            progress.Status($"Read {index + 1:N0} messages, back to {message.Time:u}");
            return message;
        })));
}
