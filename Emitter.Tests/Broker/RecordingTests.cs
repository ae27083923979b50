using System.Text.Json.Nodes;
using Emitter.Testing;
using Emitter.Tests.Broker.Replay;
using Emitter.Tests.Broker.Support;
using Emitter.Tests.Support;

namespace Emitter.Tests.Broker;

/// <summary>Replays conversations recorded from the real broker.</summary>
[Parallelizable(ParallelScope.All)]
public class RecordingTests
{
    private static readonly string Folder = Path.Combine(AppContext.BaseDirectory, "Recordings");

    public static IEnumerable<string> Recordings() =>
        Directory.GetFiles(Folder, "*.json")
            .Select(Path.GetFileNameWithoutExtension)
            .Where(name => Load(name)["steps"] is not null)
            .Order();

    internal static JsonNode Load(string name) =>
        JsonNode.Parse(File.ReadAllText(Path.Combine(Folder, name + ".json")));

    [TestCaseSource(nameof(Recordings))]
    public async Task The_broker_answers_as_recorded(string name)
    {
        JsonNode recording = Load(name);
        bool fitsOutside = TestBroker.ParseDialect((string)recording["dialect"]) == TestBroker.Dialect
            && TestBroker.ParseMatcher((string)recording["matcher"]) == TestBroker.Matcher;
        if (fitsOutside && TestBroker.Endpoint is { } endpoint)
            await ReplayAsync(recording, endpoint, TestBroker.MasterKey, Task.Delay);
        else
            await ReplayLocallyAsync(recording, "mqtt");
    }

    [TestCaseSource(nameof(Recordings))]
    public Task The_local_broker_answers_the_same_over_WebSocket(string name) => ReplayLocallyAsync(Load(name), "ws");

    private static async Task ReplayLocallyAsync(JsonNode recording, string scheme)
    {
        await using Bench bench = await Bench.StartAsync(options => options with
        {
            FlushRate = 1000,
            Matcher = (string)recording["matcher"] == "mqtt" ? BrokerMatcher.Mqtt : BrokerMatcher.Emitter,
            Dialect = TestBroker.ParseDialect((string)recording["dialect"]),
        });
        await ReplayAsync(recording, $"{scheme}://127.0.0.1:{bench.Broker.Port}", bench.Broker.MasterKey, time =>
        {
            bench.Clock.Advance(time);
            return Task.CompletedTask;
        });
    }

    private static async Task ReplayAsync(
        JsonNode recording, string endpoint, string masterKey, Func<TimeSpan, Task> wait)
    {
        using var conversation = new Conversation(endpoint, masterKey, wait);
        bool usesPresence = recording.ToJsonString().Contains("emitter/presence/", StringComparison.Ordinal);
        using PresenceBarrier barrier = usesPresence ? await PresenceBarrier.OpenAsync(endpoint, masterKey) : null;
        foreach (JsonNode step in recording["steps"].AsArray())
        {
            string where = $"Step {step.GetElementIndex() + 1}: {step.ToJsonString()}";
            try
            {
                JsonObject received = await conversation.PlayAsync(step);
                bool asRecorded = JsonNode.DeepEquals(received, step["receive"]);
                Assert.That(asRecorded, Is.True, $"{where}\ngot {received.ToJsonString()}");
                if (barrier is not null)
                    await barrier.PassAsync();
            }
            catch (TimeoutException)
            {
                Assert.Fail($"{where}\ngot fewer packets than recorded.");
            }
        }
    }
}
