using System.CommandLine;
using Emitter.Sample.Output;

namespace Emitter.Sample.Commands;

/// <summary>What a command works with. The client is not connected yet, so input can be checked first.</summary>
internal sealed class Invocation(ParseResult parsed, EmitterClient client, ChannelKey key)
{
    private volatile bool _hasFailed;

    public ParseResult Parsed => parsed;

    public EmitterClient Client => client;

    public ChannelKey Key => key;

    public bool HasFailed => _hasFailed;

    /// <summary>Reports a failure that lets the command go on but not succeed, such as a gap in a catch-up.</summary>
    public void ReportFailure(string message)
    {
        StandardError.Error(message);
        _hasFailed = true;
    }

    /// <summary>Connects, and from then on warns of each lost connection and of what it puts at risk.</summary>
    public Task ConnectWithWarningsAsync(string riskOfOutage, CancellationToken cancellationToken)
    {
        client.StateChanged += (_, change) =>
        {
            if (change is { Previous: ConnectionState.Connected, State: ConnectionState.Reconnecting })
                StandardError.Warning($"The connection was lost; reconnecting. {riskOfOutage}");
            else if (change is { Previous: ConnectionState.Reconnecting, State: ConnectionState.Connected })
                StandardError.Note("Reconnected.");
        };
        return client.ConnectAsync(cancellationToken);
    }
}
