using System.CommandLine;
using System.CommandLine.Help;
using Emitter.Sample;
using Emitter.Sample.Commands;
using Emitter.Sample.Demo;

// Not a RootCommand, whose help would show the assembly's name in place of the tool's.
var root = new Command("emitter-client", "A command line for the Emitter broker. Without a command, it runs a short demo on a local broker.")
{
    new HelpOption(),
    new VersionOption(),
    new KeygenCommand(),
    new PubCommand(),
    new SubCommand(),
    new HistoryCommand(),
    new PresenceCommand(),
    new BrokerCommand(),
};
root.SetAction((_, cancellationToken) => Tour.RunAsync(cancellationToken));
return await Runner.RunAsync(root, args);
