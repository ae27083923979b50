using System.Globalization;
using System.Text.Json.Nodes;

namespace Recipes;

public class DeviceTests
{
    private const string Queued = "Queued the reading of ";

    [Test]
    public async Task The_device_keeps_its_readings_through_a_kill_and_an_outage_and_takes_commands()
    {
        var recipe = new Recipe("device");
        string program = recipe.Compile(Recipe.WorkerUsings);
        await using Stage stage = await Stage.StartAsync(recipe);

        stage.BeginOutage();
        using var killed = new HostProcess(program, recipe, stage);
        await Wait.UntilAsync(() => killed.Printed(Queued).Length >= 2);
        killed.Kill();

        using var device = new HostProcess(program, recipe, stage);
        await Wait.UntilAsync(() => device.Printed(Queued).Length >= 1);
        stage.EndOutage();
        await SetValveAsync(stage, 40);

        stage.BeginOutage();
        int before = device.Printed(Queued).Length;
        await Wait.UntilAsync(() => device.Printed(Queued).Length >= before + 2);
        stage.EndOutage();
        await SetValveAsync(stage, 70);

        DateTimeOffset[] taken = [.. killed.Printed(Queued).Concat(device.Printed(Queued)).Select(ParseTime)];
        await Wait.UntilAsync(async () => (await StoredAsync(stage)).Contains(taken[^1]));
        Assert.That((await StoredAsync(stage)).Intersect(taken), Is.EqualTo(taken));
        Assert.That(await device.StopAsync(), Is.Zero);
    }

    // A request is sent once, so it is repeated until the device is back.
    private static Task SetValveAsync(Stage stage, int percent) => Wait.UntilAsync(async () =>
    {
        try
        {
            var brief = new RequestOptions { Timeout = TimeSpan.FromSeconds(1) };
            string request = $$"""{"percent":{{percent}}}""";
            Message reply = await stage.Client.RequestAsync(stage.Key, "commands/d1/valve", request, brief);
            return (int)JsonNode.Parse(reply.Text)["percent"] == percent;
        }
        catch (EmitterException error) when (error.Kind == EmitterErrorKind.Timeout)
        {
            return false;
        }
    });

    private static async Task<List<DateTimeOffset>> StoredAsync(Stage stage) => await stage.Client
        .GetHistoryAsync(stage.Key, "telemetry/d1")
        .Select(message => ParseTime((string)JsonNode.Parse(message.Text)["at"]))
        .ToListAsync();

    private static DateTimeOffset ParseTime(string text) => DateTimeOffset.Parse(text, CultureInfo.InvariantCulture);
}
