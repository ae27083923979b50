using System.CommandLine;
using Emitter.Sample.Output;
using Emitter.Sample.Parsing;

namespace Emitter.Sample.Commands;

internal sealed class SubCommand : ClientCommand
{
    private readonly Option<int?> _count = Values.Number("--count", "End after this many messages.", 1);
    private readonly Option<int?> _last = Values.Number("--last", "Begin with this many stored messages. Default 1, if the key has 'load'.", 0);
    private readonly Option<bool> _catchUp =
        Values.Flag("--catch-up", "After a reconnect, print the stored messages that were missed. The key needs 'load'.");
    private readonly Option<string> _group =
        new("--group") { Description = "Join a share group, in which each message goes to one member.", HelpName = "name" };
    private readonly Option<string> _username = new("--username") { Description = "The name that others see in presence.", HelpName = "name" };

    public SubCommand()
        : base("sub", "Print messages as they arrive, until Ctrl+C.", Setting.Key, "The channel to listen on; + stands for any one level.") =>
        AddOptions(_count, _last, _catchUp, _group, _username, BrokerMatcher, Json);

    protected override EmitterOptions Configure(ParseResult parsed, EmitterOptions options) =>
        options with { Username = parsed.GetValue(_username) };

    protected override async Task RunAsync(Invocation run, CancellationToken cancellationToken)
    {
        (int? count, bool asJson) = (run.Parsed.GetValue(_count), run.Parsed.GetValue(Json));
        var options = new SubscribeOptions
        {
            Last = run.Parsed.GetValue(_last),
            CatchUp = run.Parsed.GetValue(_catchUp),
            ShareGroup = run.Parsed.GetValue(_group),
            Overflow = OverflowPolicy.PauseConnection,
        };
        try
        {
            string risk = options.CatchUp ? "Messages that are not stored will be missed." : "Messages published meanwhile will be missed.";
            await ConnectWithWarningsAsync(run.Client, risk, cancellationToken);
            Subscription<Message> subscription = await run.Client.SubscribeAsync(run.Key, run.Channel, options, cancellationToken);
            StandardError.Note($"Listening on {subscription.Channel}; Ctrl+C ends.");
            IAsyncEnumerable<Message> messages = count is null ? subscription : subscription.Take(count.Value);
            await StandardOutput.WriteAsync(messages.Select(message => Lines.Message(message, asJson)), cancellationToken);
        }
        catch (OperationCanceledException) when (count is null)
        {
            // Without a count, Ctrl+C is the ordinary way to end.
        }
    }
}
