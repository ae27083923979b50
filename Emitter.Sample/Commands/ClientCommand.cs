using System.CommandLine;
using Emitter.Sample.Output;
using Emitter.Sample.Parsing;

namespace Emitter.Sample.Commands;

/// <summary>What a command works with. The client is not connected yet, so that the command can check its own input first.</summary>
internal sealed record Invocation(ParseResult Parsed, EmitterClient Client, ChannelKey Key, string Channel);

/// <summary>A command that uses one key on one channel of a broker.</summary>
internal abstract class ClientCommand : Command
{
    protected static readonly Option<bool> Json = Values.Flag("--json", "Write JSON Lines.");

    protected static readonly Option<Matcher?> BrokerMatcher = Values.Choice(
        "--matcher", "The matcher that the broker is set to. Default emitter.", ("emitter", Matcher.Emitter), ("mqtt", Matcher.Mqtt));

    private static readonly Option<TimeSpan?> Timeout =
        Values.Duration("--timeout", "How long to wait for the broker. Default 10s to connect, 30s for an answer.");

    private readonly Setting _key;
    private readonly Argument<string> _channel;

    protected ClientCommand(string name, string description, Setting key, string channelDescription)
        : base(name, description)
    {
        (_key, _channel) = (key, new Argument<string>("channel") { Description = channelDescription });
        Add(_channel);
        AddOptions(Setting.Endpoint, key, Timeout);
        SetAction(InvokeAsync);
    }

    protected static async Task ConnectWithWarningsAsync(EmitterClient client, string riskOfOutage, CancellationToken cancellationToken)
    {
        client.StateChanged += (_, change) =>
        {
            if (change is { Previous: ConnectionState.Connected, State: ConnectionState.Reconnecting })
                StandardError.Warning($"The connection was lost; reconnecting. {riskOfOutage}");
            else if (change is { Previous: ConnectionState.Reconnecting, State: ConnectionState.Connected })
                StandardError.Note("Reconnected.");
        };
        await client.ConnectAsync(cancellationToken);
    }

    protected void AddOptions(params Option[] options) => Array.ForEach(options, Add);

    protected virtual EmitterOptions Configure(ParseResult parsed, EmitterOptions options) => options;

    protected abstract Task RunAsync(Invocation run, CancellationToken cancellationToken);

    private async Task<int> InvokeAsync(ParseResult parsed, CancellationToken cancellationToken)
    {
        var options = new EmitterOptions
        {
            Endpoints = Setting.Endpoint.Require(parsed).Split(','),
            Matcher = parsed.GetValue(BrokerMatcher) ?? Matcher.Emitter,
        };
        if (parsed.GetValue(Timeout) is { } timeout)
            options = options with { ConnectTimeout = timeout, OperationTimeout = timeout };

        // A failure that no call waits for, such as a gap in a catch-up, lets the command go on but not succeed.
        int exitCode = ExitCode.Success;
        await using (var client = new EmitterClient(Configure(parsed, options)))
        {
            client.Error += (_, error) =>
            {
                StandardError.Error(error.Message);
                exitCode = ExitCode.Failure;
            };
            try
            {
                await RunAsync(new Invocation(parsed, client, _key.Require(parsed), parsed.GetRequiredValue(_channel)), cancellationToken);
            }
            catch (OutputClosedException)
            {
                // The reader has all that it wants.
            }
        }
        return exitCode;
    }
}
