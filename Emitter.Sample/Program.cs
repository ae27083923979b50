using System.CommandLine;
using System.CommandLine.Help;
using Emitter.Sample;
using Emitter.Sample.Commands;
using Emitter.Sample.Demo;

const string Description =
    "A command line for the Emitter broker. Without a command, it runs a short demo on a local broker.";

// Not a RootCommand, whose help would show the assembly's name in place of the tool's.
var root = new Command("emitter-client", Description)
{
    new HelpOption(),
    new VersionOption(),
    new KeygenCommand(),
    BanCommand.Ban(),
    BanCommand.Unban(),
    new PubCommand(),
    new SubCommand(),
    new RequestCommand(),
    new ReplyCommand(),
    new HistoryCommand(),
    new PresenceCommand(),
    new DoctorCommand(),
    new BrokerCommand(),
    new DemoCommand(),
};
root.SetAction((_, cancellationToken) => Tour.RunAsync(outside: null, cancellationToken));
return await Runner.RunAsync(root, args);
