using System.Diagnostics;
using System.Text;
using Emitter.Testing;
using Emitter.Tests.Support;

namespace Emitter.Tests.Store;

[Parallelizable(ParallelScope.All)]
[FixtureLifeCycle(LifeCycle.InstancePerTestCase)]
public class PositionTests
{
    private static readonly string Fixture =
        File.ReadAllText(Path.Combine(AppContext.BaseDirectory, "Store", "Fixtures", "version-1.position"));

    private readonly DirectoryInfo _folder = Directory.CreateTempSubdirectory("emitter-position-");

    private string FilePath => Path.Combine(_folder.FullName, "orders.position");

    private ConsumeOptions InFile => new() { Positions = new FilePositionStore(FilePath) };

    [TearDown]
    public void DeleteFolder() => _folder.Delete(recursive: true);

    // The fixture has handled all through second 0, and of origin 7 all through second 1 and then counters 5, 6 and 9.
    [Test]
    public async Task A_position_of_version_1_opens_whole([Values("utf-8", "utf-16")] string encoding)
    {
        (int Second, uint Origin, uint Counter)[] stored =
            [(1, 7, 1), (1, 8, 1), (2, 7, 5), (2, 7, 6), (2, 7, 8), (2, 7, 9), (3, 7, 10)];
        await File.WriteAllTextAsync(FilePath, Fixture + "\r\n", Encoding.GetEncoding(encoding));
        await using var server = new ScriptedServer();
        Recorder<string> asked = new();
        server.Script = async heard =>
        {
            asked.Add(heard.Text);
            IEnumerable<string> page = heard.Text.Contains("startFromID") ? [] : stored.Select(StoredJson);
            bool isRequest = heard.Topic.StartsWith("emitter/", StringComparison.Ordinal);
            await (isRequest ? heard.ReplyAsync($"\"messages\":[{string.Join(',', page)}]") : heard.AcknowledgeAsync());
            return true;
        };
        await using EmitterClient client = await server.ConnectAsync();
        Messages got = new();

        await client.ConsumeAsync(Rig.UnknownKey, "orders", got.Add, InFile);

        Assert.That(await got.BeforeAsync("3 7 10"), Is.EqualTo(["1 8 1", "2 7 8"]));
        Assert.That(asked.Items, Has.Some.Contains("from=1797000001"));
    }

    [TestCase("\"version\":1", "\"version\":2", "newer release")]
    [TestCase("1797000000", "1797000009", "checksum")]
    [TestCase("\"origins\":[", "", "damaged")]
    [TestCase("\"version\":1", "\"version\":1.5", "damaged")]
    [TestCase(null, "", "damaged")]
    [TestCase(null, "[]", "damaged")]
    [TestCase(null, "{\"version\":1}", "damaged")]
    public async Task A_damaged_or_newer_position_is_an_error_and_is_left_as_it_is(string old, string now, string says)
    {
        string text = old is null ? now : Fixture.Replace(old, now, StringComparison.Ordinal);
        await File.WriteAllTextAsync(FilePath, text);

        EmitterException error = await FailToStartAsync("orders");

        Assert.That(error.Kind, Is.EqualTo(EmitterErrorKind.Storage));
        Assert.That(error.Message, Does.Contain(says).And.Contain(FilePath));
        Assert.That(await File.ReadAllTextAsync(FilePath), Is.EqualTo(text));
    }

    [Test]
    public async Task A_position_of_another_channel_is_an_error_and_is_left_as_it_is()
    {
        await File.WriteAllTextAsync(FilePath, Fixture);

        Assert.That((await FailToStartAsync("invoices")).Message, Does.Contain("'orders/', not to 'invoices/'"));
        Assert.That(await File.ReadAllTextAsync(FilePath), Is.EqualTo(Fixture));
    }

    [Test]
    public async Task A_store_that_fails_is_reported_and_the_consumer_goes_on()
    {
        await using Rig rig = await Rig.StartAsync();
        var positions = new MemoryPositions();
        var options = new ConsumeOptions { Positions = positions };
        Messages got = new(), again = new();
        Subscription consumer = await rig.Admin.ConsumeAsync(rig.Key, rig.Root + "a", got.Add, options);
        positions.Failure = new IOException("disk full");

        await rig.PublishAsync("a", Rig.Stored, "0");
        EmitterException error = await rig.ExpectAsync(EmitterErrorKind.Storage);
        await rig.PublishAsync("a", Rig.Stored, "1");
        await got.WaitAsync(2);
        positions.Failure = null;
        await consumer.DrainAsync();
        await rig.Admin.ConsumeAsync(rig.Key, rig.Root + "a", again.Add, options);
        await rig.PublishAsync("a", Rig.Stored, "end");

        Assert.That(error.Message, Does.Contain("disk full"));
        Assert.That(await again.BeforeAsync("end"), Is.Empty);
    }

    [Test]
    public async Task A_killed_process_loses_nothing_and_repeats_at_most_500()
    {
        const int Count = 4000;
        await using Rig rig = await Rig.StartAsync();
        await rig.PublishAsync("a", Rig.Stored, Numbers.From(0, Count));
        string program = Path.Combine(AppContext.BaseDirectory, "Emitter.Tests.OutboxChild.dll");
        string host = Environment.GetEnvironmentVariable("DOTNET_HOST_PATH") ?? "dotnet";
        var start = new ProcessStartInfo(host, [program, "consume", rig.Endpoint, rig.Root + "a", FilePath, "1700"])
        {
            RedirectStandardInput = true,
            Environment = { ["DOTNET_EnableDiagnostics"] = "0" },
        };
        using Process child = Process.Start(start);
        await child.StandardInput.WriteLineAsync(rig.Key.Reveal());
        await child.WaitForExitAsync().WaitAsync(Wait.Limit);
        Recorder<int> got = new();

        await rig.Admin.ConsumeAsync(rig.Key, rig.Root + "a", message => got.Add(Numbers.Of(message)), InFile);
        await got.WaitAsync(number => number == Count - 1);

        Assert.That(got.Items[0], Is.InRange(1700 - 500, 1700));
        Assert.That(got.Items, Is.EqualTo(Enumerable.Range(got.Items[0], Count - got.Items[0])));
    }

    private static string StoredJson((int Second, uint Origin, uint Counter) message)
    {
        string payload = $"{message.Second} {message.Origin} {message.Counter}";
        return HistoryEntry.Json(1_797_000_000 + message.Second, message.Origin, message.Counter, "orders/", payload);
    }

    private async Task<EmitterException> FailToStartAsync(string channel)
    {
        await using LocalBroker broker = await LocalBroker.StartAsync();
        await using var client = new EmitterClient(broker.Endpoint);
        await client.ConnectAsync();
        return await Wait.FailureAsync(() => client.ConsumeAsync(broker.CreateKey(), channel, _ => { }, InFile));
    }
}
