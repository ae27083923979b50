using System.Text.Json.Nodes;

namespace Recipes;

public class ServiceTests
{
    private const string Listening = "Now listening on: ";

    private static readonly PublishOptions Stored =
        new() { Delivery = Delivery.AtLeastOnce, Ttl = TimeSpan.FromMinutes(10) };

    [Test]
    public async Task The_service_saves_each_reading_once_through_a_restart_and_an_outage()
    {
        var recipe = new Recipe("service");
        string program = recipe.Compile(Recipe.WebUsings);
        await using Stage stage = await Stage.StartAsync(recipe);

        await PublishAsync(stage, 1);
        using var first = new HostProcess(program, recipe, stage);
        using HttpClient firstWeb = await OpenAsync(first);
        await PublishAsync(stage, 2);
        await ExpectAsync(firstWeb, 1, 2);
        Assert.That(await first.StopAsync(), Is.Zero);

        // A repeat, as an outbox can send, and a payload that is no reading.
        await PublishAsync(stage, 2);
        await stage.Client.PublishAsync(stage.Key, "telemetry/d2", "not JSON", Stored);
        await PublishAsync(stage, 3);
        using var second = new HostProcess(program, recipe, stage);
        using HttpClient web = await OpenAsync(second);
        await ExpectAsync(web, 1, 2, 3);
        await Wait.UntilAsync(() => IsHealthyAsync(web));

        stage.BeginOutage();
        await Wait.UntilAsync(async () => !await IsHealthyAsync(web));
        await PublishAsync(stage, 4);
        stage.EndOutage();
        await ExpectAsync(web, 1, 2, 3, 4);
    }

    private static async Task PublishAsync(Stage stage, int number)
    {
        var reading = new { At = DateTimeOffset.UnixEpoch.AddSeconds(number), Celsius = number };
        await stage.Client.PublishJsonAsync(stage.Key, "telemetry/d2", reading, Stored);
    }

    private static async Task<HttpClient> OpenAsync(HostProcess service)
    {
        await Wait.UntilAsync(() => service.Printed(Listening).Length > 0);
        var direct = new SocketsHttpHandler { UseProxy = false };
        return new HttpClient(direct) { BaseAddress = new Uri(service.Printed(Listening)[0]) };
    }

    private static async Task ExpectAsync(HttpClient web, params double[] oldestFirst)
    {
        await Wait.UntilAsync(async () => (await ReadAsync(web)).Contains(oldestFirst[^1]));
        Assert.That(await ReadAsync(web), Is.EqualTo(oldestFirst.Reverse()));
    }

    private static async Task<double[]> ReadAsync(HttpClient web)
    {
        JsonArray readings = JsonNode.Parse(await web.GetStringAsync("/devices/d2/readings")).AsArray();
        return [.. readings.Select(reading => (double)reading["celsius"])];
    }

    private static async Task<bool> IsHealthyAsync(HttpClient web)
    {
        using HttpResponseMessage response = await web.GetAsync("/ready");
        return response.IsSuccessStatusCode;
    }
}
