using System.CommandLine;
using System.CommandLine.Parsing;
using Emitter.Sample.Input;
using Emitter.Sample.Listening;
using Emitter.Sample.Output;
using Emitter.Sample.Parsing;
using Emitter.Sample.Settings;

namespace Emitter.Sample.Commands;

internal sealed class ReplyCommand : ClientCommand
{
    private readonly Argument<string> _channel = new("channel")
    {
        Description = "The channel to answer on; + stands for any one level. The key must read and write all below it.",
    };

    private readonly MessageArgument _message =
        new("The reply to every request, or - for the whole of standard input.");
    private readonly Flag _echo = new("--echo", "Reply with the request itself.");

    private readonly ValueOption<string> _command = new(
        "--command",
        Forms.Text("line"),
        "Run this in the shell with the request as its input, and reply with its output.");

    public ReplyCommand()
        : base("reply", "Answer requests and print them, until Ctrl+C.", KeyFlags.Key)
    {
        Add(_channel);
        Add(_message);
        this.AddOptions([_echo, _command, .. ListenerFlags.All, FormatFlags.Timestamps]);
        FormatFlags.AddTo(this);
        AddConnectionOptions();
    }

    private delegate Task<ReadOnlyMemory<byte>> Answer(Message request);

    protected override void CheckUsage(ParseResult parsed)
    {
        CommandResult command = parsed.CommandResult;
        bool[] given = [parsed.GetValue(_message) is not null, command.Has(_echo), command.Has(_command)];
        if (given.Count(isGiven => isGiven) != 1)
            throw new CommandException("Give one of a message, --echo and --command.", ExitCode.Usage);
    }

    protected override EmitterOptions Configure(ParseResult parsed, EmitterOptions options) =>
        options with { Username = parsed.GetValue(ListenerFlags.Username) };

    protected override async Task RunAsync(Invocation run, CancellationToken cancellationToken)
    {
        var limit = new Limit(run.Parsed);
        Answer answer = await ChooseAnswerAsync(run, cancellationToken);
        try
        {
            await RespondAsync(run, answer, limit, cancellationToken);
            limit.ThrowIfCountWasMissed();
        }
        catch (OperationCanceledException) when (!limit.HasCount)
        {
            // Without a count, Ctrl+C is the ordinary way to end.
        }
    }

    private async Task<Answer> ChooseAnswerAsync(Invocation run, CancellationToken cancellationToken)
    {
        ParseResult parsed = run.Parsed;
        EmitterOptions options = run.Client.Options;
        if (parsed.GetValue(_echo))
            return request => Task.FromResult(request.Payload);
        if (parsed.GetValue(_command) is { } commandLine)
        {
            var command = new ShellCommand(commandLine, options.OperationTimeout, options.MaxPacketSize);
            return request => command.RunAsync(request, cancellationToken);
        }
        if (_message.Find(parsed) is { } message)
            return _ => Task.FromResult<ReadOnlyMemory<byte>>(message);

        await using InputSource input = InputSource.OpenStandardInput();
        ReadOnlyMemory<byte> whole = await input.ReadWholeAsync(options.MaxPacketSize, cancellationToken);
        return _ => Task.FromResult(whole);
    }

    private async Task RespondAsync(Invocation run, Answer answer, Limit limit, CancellationToken cancellationToken)
    {
        MessageFormat format = FormatFlags.Read(run.Parsed);
        var options = new SubscribeOptions { ShareGroup = run.Parsed.GetValue(ListenerFlags.Group) };
        await run.ConnectWithWarningsAsync("Requests made meanwhile will get no reply.", cancellationToken);
        await using Subscription responder = await run.Client.RespondAsync(
            run.Key, run.Parsed.GetRequiredValue(_channel), HandleAsync, options, cancellationToken);
        StandardError.Note("Answering requests; Ctrl+C ends.");
        Task timeUp = limit.WaitAsync(cancellationToken);
        Task ended = await Task.WhenAny(timeUp, limit.CountReached, responder.Completion, OutputPipe.Shared.Closed);

        // Requests that came in time still get their answers.
        if (timeUp.IsCompletedSuccessfully)
            ended = await Task.WhenAny(responder.DrainAsync(cancellationToken), limit.CountReached);
        await ended;

        async ValueTask<ReadOnlyMemory<byte>> HandleAsync(Message request)
        {
            // A request beyond the count gets no answer, as if it had come after the end.
            if (limit.IsCountReached)
                await Task.Delay(Timeout.Infinite, CancellationToken.None);
            try
            {
                await OutputPipe.Shared.WriteAsync(format.Render(request), cancellationToken);
                return await answer(request);
            }
            finally
            {
                limit.CountOne();
            }
        }
    }
}
