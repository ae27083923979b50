using Emitter.Testing;

namespace Emitter.Sample.Demo;

/// <summary>The demo: three simulated devices and a dashboard, each a client with its own connection.</summary>
internal static class Tour
{
    /// <param name="outside">The broker to use, or null to start a local one.</param>
    /// <param name="token">Ends the demo.</param>
    public static async Task RunAsync(DemoBroker? outside, CancellationToken token)
    {
        var screen = new Screen(token);

        screen.Step(outside is null ? "Start a broker and connect a dashboard" : "Connect a dashboard");
        await using LocalBroker? local =
            outside is null ? await LocalBroker.StartAsync(cancellationToken: token) : null;
        DemoBroker broker = outside ?? DemoBroker.Local(local!);
        string home = broker.Home;
        await using var dashboard = new EmitterClient(broker.Options);
        await dashboard.ConnectAsync(token);
        Screen.Say(local is null
            ? $"Connected to your broker. The demo stays within {home}/ and stores nothing"
            : $"LocalBroker, a stand-in for the real one, listens on {local.Endpoint}");

        screen.Step("Make keys with the master key");
        TimeSpan hour = TimeSpan.FromHours(1);
        GeneratedKey forDevices = await dashboard.GenerateKeyAsync(
            broker.MasterKey, $"{home}/#", KeyAccess.ReadWrite, hour, token);
        GeneratedKey forDashboard = await dashboard.GenerateKeyAsync(
            broker.MasterKey, $"{home}/#", KeyAccess.Read | KeyAccess.Presence, hour, token);
        ChannelKey key = forDashboard.Key;
        Screen.Say($"The devices may read and write {forDevices.Channel}");
        Screen.Say($"The dashboard may read {forDashboard.Channel} and see who is there");

        screen.Step($"Watch three simulated devices join {home}/commands");
        await using Subscription watch = await dashboard.PresenceSubscribeAsync(
            key,
            $"{home}/commands",
            change => screen.Show($"{change.Kind}: {change.Who[0].Username}"),
            new PresenceOptions { InitialStatus = false },
            token);
        await using var kitchen = new Device("kitchen", broker, forDevices.Key);
        await using var garage = new Device("garage", broker, forDevices.Key);
        await using var attic = new Device("attic", broker, forDevices.Key);
        foreach (Device device in new[] { kitchen, garage, attic })
            await device.StartAsync(token);
        await screen.ExpectAsync("Joined: kitchen", "Joined: garage", "Joined: attic");

        screen.Step($"Subscribe with a wildcard: {home}/+/temperature");
        await using Subscription temperatures = await dashboard.SubscribeAsync(
            key, $"{home}/+/temperature", ShowMessage, cancellationToken: token);
        await kitchen.ReportAsync("temperature", "21.5", token);
        await garage.ReportAsync("temperature", "12.0", token);
        await attic.ReportAsync("temperature", "27.3", token);
        await screen.ExpectAsync(
            $"{home}/kitchen/temperature/ 21.5", $"{home}/garage/temperature/ 12.0", $"{home}/attic/temperature/ 27.3");

        // The default matcher needs no '#', but with it this works under the MQTT matcher too.
        screen.Step($"Subscribe to a channel and all below it: {home}/garage");
        await using Subscription wholeGarage = await dashboard.SubscribeAsync(
            key, $"{home}/garage/#", ShowMessage, cancellationToken: token);
        await garage.ReportAsync("door", "open", token);
        await garage.ReportAsync("charger/power", "7.4", token);
        await screen.ExpectAsync($"{home}/garage/door/ open", $"{home}/garage/charger/power/ 7.4");

        screen.Step("Switch the attic off, then ask who is still there");
        await attic.DisposeAsync();
        await screen.ExpectAsync("Left: attic");
        PresenceEvent status = await dashboard.PresenceStatusAsync(key, $"{home}/commands", token);
        screen.Show($"{status.Kind}: {string.Join(", ", status.Who.Select(member => member.Username).Order())}");
        await screen.ExpectAsync("Status: garage, kitchen");

        screen.Step("Try to publish with the dashboard's key, which may not write");
        try
        {
            await dashboard.PublishAsync(key, $"{home}/commands", "open the door", cancellationToken: token);
            throw new CommandException("The broker accepted a publish that it should have refused.");
        }
        catch (EmitterException error) when (error.Kind == EmitterErrorKind.Refused)
        {
            Screen.Say(error.Message);
        }

        screen.Finish("Everything arrived. The code is in Emitter.Sample/Demo/Tour.cs, and --help lists the commands.");

        void ShowMessage(Message message) => screen.Show($"{message.Channel} {message.Text}");
    }
}
