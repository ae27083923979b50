using System.CommandLine;
using Emitter.Sample.Output;
using Emitter.Sample.Parsing;

namespace Emitter.Sample.Commands;

internal sealed class PresenceCommand : ClientCommand
{
    private readonly Option<bool> _once = Values.Flag("--once", "Print the members and end. This is the default in a pipe or with --json.");
    private readonly Option<bool> _watch = Values.Flag(
        "--watch", "Print the members, then each join and leave, on subchannels too, until Ctrl+C.");

    public PresenceCommand()
        : base("presence", "Show who is on a channel; on a terminal, as a live table.", Setting.Key, "The channel to look at.")
    {
        AddOptions(_once, _watch, BrokerMatcher, Json);
        Validators.Add(result =>
        {
            if (result.GetValue(_once) && result.GetValue(_watch))
                result.AddError("Give --once or --watch, not both.");
        });
    }

    protected override async Task RunAsync(Invocation run, CancellationToken cancellationToken)
    {
        bool asJson = run.Parsed.GetValue(Json);
        if (run.Parsed.GetValue(_watch))
        {
            await WatchAsync(run, asJson, cancellationToken);
            return;
        }

        await run.Client.ConnectAsync(cancellationToken);
        if (!asJson && !run.Parsed.GetValue(_once) && Terminal.Output is { } terminal)
        {
            PresenceRoster roster = await run.Client.TrackPresenceAsync(run.Key, run.Channel, cancellationToken: cancellationToken);
            await new RosterTable(terminal, run.Client, roster).ShowAsync(cancellationToken);
            return;
        }
        PresenceEvent status = await run.Client.PresenceStatusAsync(run.Key, run.Channel, cancellationToken);
        await StandardOutput.WriteAsync(Lines.Presence(status, asJson), cancellationToken);
    }

    private static async Task WatchAsync(Invocation run, bool asJson, CancellationToken cancellationToken)
    {
        try
        {
            await ConnectWithWarningsAsync(run.Client, "Changes meanwhile will be missed, and the members listed again.", cancellationToken);
            Subscription<PresenceEvent> watch = await run.Client.PresenceSubscribeAsync(
                run.Key, run.Channel, cancellationToken: cancellationToken);
            await StandardOutput.WriteAsync(watch.SelectMany(presence => Lines.Presence(presence, asJson)), cancellationToken);
        }
        catch (OperationCanceledException)
        {
            // Ctrl+C is the ordinary way to end.
        }
    }
}
