using System.Text.Json;
using System.Text.Json.Serialization;
using Emitter.Tests.Support;

namespace Emitter.Tests.Handling;

internal enum PumpState
{
    Stopped,
    Running,
}

internal sealed record Pump(double FlowRate, PumpState State);

[JsonSourceGenerationOptions(JsonSerializerDefaults.Web)]
[JsonSerializable(typeof(Pump))]
internal sealed partial class PumpJson : JsonSerializerContext;

[Parallelizable(ParallelScope.All)]
public class JsonOptionsTests
{
    private const string SnakeCase = """{"flow_rate":2.5,"state":"Running"}""";

    private static readonly Pump Running = new(2.5, PumpState.Running);

    [Test]
    public async Task The_applications_options_apply_to_every_json_call()
    {
        await using Rig rig = await Rig.StartAsync();
        var json = new JsonSerializerOptions
        {
            PropertyNamingPolicy = JsonNamingPolicy.SnakeCaseLower,
            Converters = { new JsonStringEnumConverter() },
        };
        EmitterClient client = await rig.ConnectAsync(options => options with { JsonSerializerOptions = json });
        Messages raw = new();
        Recorder<Message<Pump>> typed = new();
        await client.SubscribeAsync(rig.Key, rig.Root + "a", raw.Add);
        await client.SubscribeJsonAsync<Pump>(rig.Key, rig.Root + "a", typed.Add);
        Subscription<Message<Pump>> stream = await client.SubscribeJsonAsync<Pump>(rig.Key, rig.Root + "a");
        await client.RespondJsonAsync<Pump, Pump>(rig.Key, rig.Root + "echo", request => request.Value);

        await client.PublishJsonAsync(rig.Key, rig.Root + "a", Running);

        Assert.That((await raw.WaitAsync(1))[0].Text, Is.EqualTo(SnakeCase));
        Assert.That((await typed.WaitAsync(1))[0].Value, Is.EqualTo(Running));
        Assert.That((await stream.FirstAsync()).Value, Is.EqualTo(Running));
        Assert.That((await client.RequestAsync(rig.Key, rig.Root + "echo", SnakeCase)).Text, Is.EqualTo(SnakeCase));
        Pump echoed = await client.RequestJsonAsync<Pump, Pump>(rig.Key, rig.Root + "echo", Running);
        Assert.That(echoed, Is.EqualTo(Running));
    }

    [Test]
    public async Task A_context_with_the_web_defaults_sends_the_same_bytes_as_reflection()
    {
        await using Rig rig = await Rig.StartAsync();
        Messages got = new();
        await rig.Admin.SubscribeAsync(rig.Key, rig.Root, got.Add);

        await rig.Admin.PublishJsonAsync(rig.Key, rig.Root, Running);
        await rig.Admin.PublishJsonAsync(rig.Key, rig.Root, Running, PumpJson.Default.Pump);

        await got.WaitAsync(2);
        Assert.That(got.Texts, Is.All.EqualTo("""{"flowRate":2.5,"state":1}"""));
    }
}
