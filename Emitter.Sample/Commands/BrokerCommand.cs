using System.CommandLine;
using Emitter.Sample.Parsing;
using Emitter.Sample.Settings;
using Emitter.Testing;

namespace Emitter.Sample.Commands;

internal sealed class BrokerCommand : Command
{
    private const int UsualPort = 8080;
    private const int MaxNodes = 16;

    private const string Summary = "Run a stand-in broker on loopback, for tests and experiments. "
        + "Without a master key, it makes one up and prints it.";

    private readonly ValueOption<int?> _port = new(
        "--port -p",
        Forms.Number(0, ushort.MaxValue),
        $"The loopback port, or 0 for any free one. Default {UsualPort}.");

    private readonly ValueOption<int?> _nodes =
        new("--nodes", Forms.Number(1, MaxNodes), "Run a cluster of so many nodes, on the port and those after it.");

    private readonly ValueOption<BrokerMatcher?> _matcher = new(
        "--matcher",
        Forms.Choice(("emitter", BrokerMatcher.Emitter), ("mqtt", BrokerMatcher.Mqtt)),
        "How subscriptions match channels. Default emitter.");

    private readonly ValueOption<BrokerDialect?> _dialect = new(
        "--dialect",
        Forms.Choice(("current", BrokerDialect.Current), ("v3.1", BrokerDialect.V31), ("v3.0", BrokerDialect.V30)),
        "The release to imitate. Default current.");

    private readonly ValueOption<int?> _flushRate =
        new("--flush-rate", Forms.Number(1), "Writes a second to each connection. Default 60.");

    public BrokerCommand()
        : base("broker", Summary)
    {
        this.AddOptions(_port, _nodes, KeyFlags.MasterKey, _matcher, _dialect, _flushRate);
        Add(SettingSource.EnvFileOption);
        SetAction(RunAsync);
    }

    private async Task RunAsync(ParseResult parsed, CancellationToken cancellationToken)
    {
        var defaults = new LocalBrokerOptions();
        var options = new LocalBrokerOptions
        {
            Port = parsed.GetValue(_port) ?? UsualPort,
            MasterKey = new SettingSource(parsed).Find(KeyFlags.MasterKey),
            Matcher = parsed.GetValue(_matcher) ?? defaults.Matcher,
            Dialect = parsed.GetValue(_dialect) ?? defaults.Dialect,
            FlushRate = parsed.GetValue(_flushRate) ?? defaults.FlushRate,
        };

        int nodes = parsed.GetValue(_nodes) ?? 1;
        if (options.Port + nodes - 1 > ushort.MaxValue)
            throw new CommandException($"--port and --nodes would go past port {ushort.MaxValue}.", ExitCode.Usage);

        if (nodes == 1)
        {
            await using LocalBroker broker = await LocalBroker.StartAsync(options, cancellationToken);
            await ServeAsync([broker.Endpoint], broker.MasterKey);
            return;
        }
        await using LocalCluster cluster =
            await LocalCluster.StartAsync(nodes, new LocalClusterOptions { Broker = options }, cancellationToken);
        await ServeAsync(cluster.Endpoints, cluster.MasterKey);

        async Task ServeAsync(IEnumerable<string> endpoints, string masterKey)
        {
            Console.WriteLine($"Listening on {string.Join(',', endpoints)}");
            if (options.MasterKey is null)
                Console.WriteLine($"Master key: {masterKey}");
            Task untilStopped = Task.Delay(Timeout.Infinite, cancellationToken);
            await untilStopped.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }
    }
}
