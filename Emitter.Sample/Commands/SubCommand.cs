using System.CommandLine;
using System.Runtime.CompilerServices;
using Emitter.Sample.Input;
using Emitter.Sample.Listening;
using Emitter.Sample.Output;
using Emitter.Sample.Parsing;
using Emitter.Sample.Settings;

namespace Emitter.Sample.Commands;

internal sealed class SubCommand : ClientCommand
{
    // A broker that has stopped answering must not prolong --wait by much.
    private static readonly TimeSpan DrainTimeout = TimeSpan.FromSeconds(2);

    private readonly Argument<string[]> _channels = new("channel")
    {
        Description = "One or more channels to listen on; + stands for any one level.",
        Arity = ArgumentArity.OneOrMore,
    };

    private readonly ValueOption<int?> _last = new(
        "--last -n", Forms.Number(0), "Begin with this many stored messages. Default 1, if the key has 'load'.");

    private readonly ValueOption<DateTimeOffset?> _from = new(
        "--from --since", Forms.StartTime, "Begin with the messages stored since this time, or an age such as 15m.");

    private readonly Flag _catchUp =
        new("--catch-up", "After a reconnect, print the stored messages that were missed. The key needs 'load'.");

    private readonly ValueOption<string> _position = new(
        "--position",
        Forms.Text("path"),
        "Print stored messages from where the last run with this file stopped. The key needs 'load'.");

    public SubCommand()
        : base("sub", "Print messages as they arrive, until Ctrl+C.", KeyFlags.Key)
    {
        Add(_channels);
        this.AddOptions([_last, _from, _catchUp, _position, .. ListenerFlags.All, FormatFlags.Timestamps]);
        FormatFlags.AddTo(this);
        AddConnectionOptions();
        this.Forbid(_position, [_catchUp, ListenerFlags.Group], "--position cannot go with --catch-up or --group.");
    }

    protected override void CheckUsage(ParseResult parsed)
    {
        if (parsed.GetValue(_position) is not { } path)
            return;
        InputSource.ThrowIfNotFile(path, _position.Name);
        if (parsed.GetRequiredValue(_channels).Length > 1)
            throw new CommandException("A --position file belongs to one channel. Run a sub for each.", ExitCode.Usage);
        int? last = parsed.GetValue(_last);
        if (last > 0 || (last == 0 && parsed.GetValue(_from) is not null))
        {
            throw new CommandException(
                "With --position, the first run begins with the oldest message, at --since, or after --last 0.",
                ExitCode.Usage);
        }
    }

    protected override EmitterOptions Configure(ParseResult parsed, EmitterOptions options) =>
        options with { Username = parsed.GetValue(ListenerFlags.Username) };

    protected override async Task RunAsync(Invocation run, CancellationToken cancellationToken)
    {
        var limit = new Limit(run.Parsed);
        try
        {
            if (run.Parsed.GetValue(_position) is { } path)
                await ResumeAsync(run, path, limit, cancellationToken);
            else
                await ListenAsync(run, limit, cancellationToken);
            limit.ThrowIfCountWasMissed();
        }
        catch (OperationCanceledException) when (!limit.HasCount)
        {
            // Without a count, Ctrl+C is the ordinary way to end.
        }
    }

    private static async IAsyncEnumerable<Message> TakeAsync(
        IAsyncEnumerable<Message> messages,
        Limit limit,
        [EnumeratorCancellation] CancellationToken cancellationToken = default)
    {
        await foreach (Message message in messages.WithCancellation(cancellationToken))
        {
            limit.CountOne();
            yield return message;
            if (limit.IsCountReached)
                yield break;
        }
    }

    /// <summary>Unsubscribes, and leaves what has been received to be printed.</summary>
    private static async Task DrainAsync(Invocation run, List<Subscription<Message>> subscriptions)
    {
        using var giveUp = new CancellationTokenSource(DrainTimeout);
        try
        {
            await Task.WhenAll(subscriptions.Select(each => each.DrainAsync(giveUp.Token)));
        }
        catch (OperationCanceledException)
        {
            long dropped = subscriptions.Sum(each => each.DroppedCount);
            if (dropped > 0)
                run.ReportFailure($"{dropped} messages had come and were not printed when --wait ended.");
        }
    }

    private Task ResumeAsync(Invocation run, string path, Limit limit, CancellationToken cancellationToken)
    {
        ParseResult parsed = run.Parsed;
        var options = new ConsumeOptions
        {
            Positions = new FilePositionStore(path),
            From = parsed.GetValue(_from),
            NewOnly = parsed.GetValue(_last) == 0,
        };
        var printer = new ResumingPrinter(FormatFlags.Read(parsed) with { HasId = true }, limit);
        return printer.RunAsync(run, parsed.GetRequiredValue(_channels)[0], options, cancellationToken);
    }

    private async Task ListenAsync(Invocation run, Limit limit, CancellationToken cancellationToken)
    {
        ParseResult parsed = run.Parsed;
        var options = new SubscribeOptions
        {
            Last = parsed.GetValue(_last),
            From = parsed.GetValue(_from),
            CatchUp = parsed.GetValue(_catchUp),
            ShareGroup = parsed.GetValue(ListenerFlags.Group),
            Overflow = OverflowPolicy.PauseConnection,
        };
        string risk = options.CatchUp
            ? "Messages that are not stored will be missed."
            : "Messages published meanwhile will be missed.";
        await run.ConnectWithWarningsAsync(risk, cancellationToken);

        List<Subscription<Message>> subscriptions = [];
        foreach (string channel in parsed.GetRequiredValue(_channels).DistinctBy(channel => channel.Trim('/')))
            subscriptions.Add(await run.Client.SubscribeAsync(run.Key, channel, options, cancellationToken));
        string names = string.Join(", ", subscriptions.Select(each => each.Channel));
        StandardError.Note($"Listening on {names}; Ctrl+C ends.");

        IAsyncEnumerable<Message> messages = TakeAsync(MergedSubscriptions.Of(subscriptions), limit, cancellationToken);
        Task printing = StandardOutput.WriteAsync(messages.Select(FormatFlags.Read(parsed).Render), cancellationToken);
        await Task.WhenAny(printing, limit.WaitAsync(cancellationToken));
        if (!printing.IsCompleted && !cancellationToken.IsCancellationRequested)
            await DrainAsync(run, subscriptions);
        await printing;
    }
}
