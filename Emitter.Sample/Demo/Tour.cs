using Emitter.Testing;

namespace Emitter.Sample.Demo;

/// <summary>The demo: three simulated devices and a dashboard, each a client with its own socket to a local broker.</summary>
internal static class Tour
{
    public static async Task RunAsync(CancellationToken cancellationToken)
    {
        var screen = new Screen(cancellationToken);

        screen.Step("Start a broker and connect a dashboard");
        await using LocalBroker broker = await LocalBroker.StartAsync(cancellationToken: cancellationToken);
        await using var dashboard = new EmitterClient(broker.Endpoint);
        await dashboard.ConnectAsync(cancellationToken);
        Screen.Say($"LocalBroker, a stand-in for the real one, listens on {broker.Endpoint}");

        screen.Step("Make keys with the master key");
        TimeSpan hour = TimeSpan.FromHours(1);
        GeneratedKey forDevices = await dashboard.GenerateKeyAsync(broker.MasterKey, "home/#", KeyAccess.ReadWrite, hour, cancellationToken);
        GeneratedKey forDashboard = await dashboard.GenerateKeyAsync(
            broker.MasterKey, "home/#", KeyAccess.Read | KeyAccess.Presence, hour, cancellationToken);
        Screen.Say($"The devices may read and write {forDevices.Channel}");
        Screen.Say($"The dashboard may read {forDashboard.Channel} and see who is there");

        screen.Step("Watch three simulated devices join home/commands");
        await using Subscription watch = await dashboard.PresenceSubscribeAsync(forDashboard.Key, "home/commands",
            change => screen.Show($"{change.Kind}: {change.Who[0].Username}"), new PresenceOptions { InitialStatus = false }, cancellationToken);
        await using var kitchen = new Device("kitchen", broker.Endpoint, forDevices.Key);
        await using var garage = new Device("garage", broker.Endpoint, forDevices.Key);
        await using var attic = new Device("attic", broker.Endpoint, forDevices.Key);
        foreach (Device device in new[] { kitchen, garage, attic })
            await device.StartAsync(cancellationToken);
        await screen.ExpectAsync("Joined: kitchen", "Joined: garage", "Joined: attic");

        screen.Step("Subscribe with a wildcard: home/+/temperature");
        await using Subscription temperatures = await dashboard.SubscribeAsync(forDashboard.Key, "home/+/temperature",
            message => screen.Show($"{message.Channel} {message.Text}"), cancellationToken: cancellationToken);
        await kitchen.ReportAsync("temperature", "21.5", cancellationToken);
        await garage.ReportAsync("temperature", "12.0", cancellationToken);
        await attic.ReportAsync("temperature", "27.3", cancellationToken);
        await screen.ExpectAsync("home/kitchen/temperature/ 21.5", "home/garage/temperature/ 12.0", "home/attic/temperature/ 27.3");

        screen.Step("Subscribe to a channel and all below it: home/garage");
        await using Subscription wholeGarage = await dashboard.SubscribeAsync(forDashboard.Key, "home/garage",
            message => screen.Show($"{message.Channel} {message.Text}"), cancellationToken: cancellationToken);
        await garage.ReportAsync("door", "open", cancellationToken);
        await garage.ReportAsync("charger/power", "7.4", cancellationToken);
        await screen.ExpectAsync("home/garage/door/ open", "home/garage/charger/power/ 7.4");

        screen.Step("Switch the attic off, then ask who is still there");
        await attic.DisposeAsync();
        await screen.ExpectAsync("Left: attic");
        PresenceEvent status = await dashboard.PresenceStatusAsync(forDashboard.Key, "home/commands", cancellationToken);
        screen.Show($"{status.Kind}: {string.Join(", ", status.Who.Select(member => member.Username).Order())}");
        await screen.ExpectAsync("Status: garage, kitchen");

        screen.Step("Try to publish with the dashboard's key, which may not write");
        try
        {
            await dashboard.PublishAsync(forDashboard.Key, "home/commands", "open the door", cancellationToken: cancellationToken);
            throw new CommandException("The broker accepted a publish that it should have refused.");
        }
        catch (EmitterException error) when (error.Kind == EmitterErrorKind.Refused)
        {
            Screen.Say(error.Message);
        }

        screen.Finish("Everything arrived. The code is in Emitter.Sample/Demo/Tour.cs, and --help lists the commands.");
    }
}
