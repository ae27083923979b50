using System.CommandLine;
using Emitter.Sample.Parsing;
using Emitter.Testing;

namespace Emitter.Sample.Commands;

internal sealed class BrokerCommand : Command
{
    private const int UsualPort = 8080;

    private readonly Option<int?> _port = Values.Number(
        "--port", $"The loopback port, or 0 for any free one. Default {UsualPort}.", 0, ushort.MaxValue);

    private readonly Option<BrokerMatcher?> _matcher = Values.Choice(
        "--matcher", "How subscriptions match channels. Default emitter.", ("emitter", BrokerMatcher.Emitter), ("mqtt", BrokerMatcher.Mqtt));

    private readonly Option<BrokerDialect?> _dialect = Values.Choice(
        "--dialect", "The release to imitate. Default current.", ("current", BrokerDialect.Current), ("v3.1", BrokerDialect.V31),
        ("v3.0", BrokerDialect.V30));

    private readonly Option<int?> _flushRate = Values.Number("--flush-rate", "Writes a second to each connection. Default 60.", 1);

    public BrokerCommand()
        : base("broker", "Run a stand-in broker on loopback, for tests and experiments. Without a master key, it makes one up and prints it.")
    {
        Array.ForEach<Option>([_port, Setting.MasterKey, _matcher, _dialect, _flushRate], Add);
        SetAction(RunAsync);
    }

    private async Task RunAsync(ParseResult parsed, CancellationToken cancellationToken)
    {
        var defaults = new LocalBrokerOptions();
        var options = new LocalBrokerOptions
        {
            Port = parsed.GetValue(_port) ?? UsualPort,
            MasterKey = Setting.MasterKey.Find(parsed) is { } given ? new ChannelKey(given).Reveal() : null,
            Matcher = parsed.GetValue(_matcher) ?? defaults.Matcher,
            Dialect = parsed.GetValue(_dialect) ?? defaults.Dialect,
            FlushRate = parsed.GetValue(_flushRate) ?? defaults.FlushRate,
        };

        await using LocalBroker broker = await StartAsync(options, cancellationToken);
        Console.WriteLine($"Listening on {broker.Endpoint}");
        if (options.MasterKey is null)
            Console.WriteLine($"Master key: {broker.MasterKey}");
        await Task.Delay(Timeout.Infinite, cancellationToken).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
    }

    private static async Task<LocalBroker> StartAsync(LocalBrokerOptions options, CancellationToken cancellationToken)
    {
        try
        {
            return await LocalBroker.StartAsync(options, cancellationToken);
        }
        catch (ArgumentException error)
        {
            throw new ArgumentException(error.Message.Replace("LocalBrokerOptions.MasterKey", "The master key", StringComparison.Ordinal), error);
        }
    }
}
