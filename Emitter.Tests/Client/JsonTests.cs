using System.Text;
using System.Text.Json.Serialization;
using Emitter.Tests.Support;

namespace Emitter.Tests.Client;

internal sealed record Reading(string DeviceId, double Celsius);

[JsonSerializable(typeof(Reading))]
internal sealed partial class ReadingJson : JsonSerializerContext;

[Parallelizable(ParallelScope.All)]
public class JsonTests
{
    private static readonly Reading Warm = new("d1", 21.5);

    [Test]
    public async Task Values_go_out_with_web_defaults_or_as_their_type_info_says()
    {
        await using Rig rig = await Rig.StartAsync();
        Messages got = new();
        await rig.Admin.SubscribeAsync(rig.Key, rig.Root, got.Add);

        await rig.Admin.PublishJsonAsync(rig.Key, rig.Root, Warm);
        await rig.Admin.PublishJsonAsync(rig.Key, rig.Root, Warm, ReadingJson.Default.Reading);

        await got.WaitAsync(2);
        Assert.That(got.Texts,
            Is.EqualTo(["""{"deviceId":"d1","celsius":21.5}""", """{"DeviceId":"d1","Celsius":21.5}"""]));
    }

    [Test]
    public async Task Any_casing_or_byte_order_mark_parses_and_a_bad_payload_is_reported_and_skipped(
        [Values("reflection", "generated", "awaited", "stream")] string how)
    {
        await using Rig rig = await Rig.StartAsync();
        Recorder<Message<Reading>> got = new();
        Subscription subscription = how switch
        {
            "reflection" => await rig.Admin.SubscribeJsonAsync<Reading>(rig.Key, rig.Below, got.Add),
            "generated" => await rig.Admin.SubscribeJsonAsync(rig.Key, rig.Below, got.Add, ReadingJson.Default.Reading),
            "awaited" => await rig.Admin.SubscribeJsonAsync<Reading>(
                rig.Key, rig.Below, async message => got.Add(await Task.FromResult(message))),
            _ => await rig.Admin.SubscribeJsonAsync<Reading>(rig.Key, rig.Below),
        };
        const string Json = """{"DEVICEID":"d1","celsius":21.5}""";

        await rig.PublishAsync("bad", "{", "null", "", """{"celsius":[]}""");
        Encoding[] encodings = [new UTF8Encoding(false), Encoding.UTF8, Encoding.Unicode, Encoding.BigEndianUnicode];
        foreach (Encoding encoding in encodings)
        {
            byte[] payload = [.. encoding.Preamble, .. encoding.GetBytes(Json)];
            await rig.Admin.PublishAsync(rig.Key, rig.Root + "good", payload);
        }
        if (subscription is Subscription<Message<Reading>> stream)
            (await stream.Take(4).ToListAsync().AsTask().WaitAsync(Wait.Limit)).ForEach(got.Add);

        rig.Expect(EmitterErrorKind.InvalidPayload);
        Assert.That(await got.WaitAsync(4), Is.All.EqualTo(new Message<Reading>(rig.Root + "good/", Warm)));
        Assert.That((await rig.Errors.WaitAsync(4)).Select(error => (error.Kind, error.Channel)),
            Is.All.EqualTo((EmitterErrorKind.InvalidPayload, rig.Root + "bad/")));
    }
}
