using System.CommandLine;
using Emitter.Sample.Output;
using Emitter.Sample.Parsing;
using Emitter.Sample.Settings;

namespace Emitter.Sample.Commands;

internal sealed class PresenceCommand : ClientCommand
{
    private readonly Argument<string> _channel = new("channel") { Description = "The channel to look at." };

    private readonly Flag _once =
        new("--once", "Print the members and end. This is the default in a pipe or with --json.");

    private readonly Flag _watch =
        new("--watch -w", "Print the members, then each join and leave, on subchannels too, until Ctrl+C.");

    public PresenceCommand()
        : base("presence", "Show who is on a channel; on a terminal, as a live table.", KeyFlags.Key)
    {
        Add(_channel);
        this.AddOptions(_once, _watch, FormatFlags.Json);
        AddConnectionOptions();
        this.Forbid(_once, [_watch], "Give --once or --watch, not both.");
    }

    protected override async Task RunAsync(Invocation run, CancellationToken cancellationToken)
    {
        string channel = run.Parsed.GetRequiredValue(_channel);
        bool asJson = run.Parsed.GetValue(FormatFlags.Json);
        if (run.Parsed.GetValue(_watch))
        {
            await WatchAsync(run, channel, asJson, cancellationToken);
            return;
        }

        await run.Client.ConnectAsync(cancellationToken);
        if (!asJson && !run.Parsed.GetValue(_once) && Terminal.Output is { } terminal)
        {
            PresenceRoster roster =
                await run.Client.TrackPresenceAsync(run.Key, channel, cancellationToken: cancellationToken);
            await new RosterTable(terminal, run.Client, roster).ShowAsync(cancellationToken);
            return;
        }
        PresenceEvent status = await run.Client.PresenceStatusAsync(run.Key, channel, cancellationToken);
        await StandardOutput.WriteAsync(Lines.Presence(status, asJson), cancellationToken);
    }

    private static async Task WatchAsync(
        Invocation run, string channel, bool asJson, CancellationToken cancellationToken)
    {
        try
        {
            await run.ConnectWithWarningsAsync(
                "Changes meanwhile will be missed, and the members listed again.", cancellationToken);
            Subscription<PresenceEvent> watch =
                await run.Client.PresenceSubscribeAsync(run.Key, channel, cancellationToken: cancellationToken);
            await StandardOutput.WriteAsync(
                watch.SelectMany(presence => Lines.Presence(presence, asJson)), cancellationToken);
        }
        catch (OperationCanceledException)
        {
            // Ctrl+C is the ordinary way to end.
        }
    }
}
