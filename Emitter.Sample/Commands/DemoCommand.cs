using System.CommandLine;
using Emitter.Sample.Demo;
using Emitter.Sample.Parsing;
using Emitter.Sample.Settings;

namespace Emitter.Sample.Commands;

internal sealed class DemoCommand : Command
{
    public DemoCommand()
        : base("demo", "Run the demo on your broker, with its master key. Without an endpoint, on a local broker.")
    {
        this.AddOptions([KeyFlags.MasterKey, .. ConnectionFlags.Address, .. ConnectionFlags.Setup]);
        SetAction(RunAsync);
    }

    private static Task RunAsync(ParseResult parsed, CancellationToken cancellationToken)
    {
        var settings = new SettingSource(parsed);
        DemoBroker? outside = settings.Find(ConnectionFlags.Endpoint) is null
            ? null
            : DemoBroker.Outside(ConnectionFlags.ReadAddressAndSetup(settings), settings.Require(KeyFlags.MasterKey));
        return Tour.RunAsync(outside, cancellationToken);
    }
}
