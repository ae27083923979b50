using Emitter.Testing;
using Emitter.Tests.Support;
using Microsoft.Extensions.Logging;
using OpenTelemetry.Logs;

namespace Emitter.Tests.Telemetry;

[Parallelizable]
public class LoggingTests
{
    [Test]
    public async Task The_life_of_a_connection_is_logged_as_structured_events_without_keys()
    {
        await using Rig rig = await Rig.StartOnLoopbackAsync();
        List<LogRecord> records = [];
        using ILoggerFactory logging = LoggerFactory.Create(
            builder => builder.AddOpenTelemetry(options => options.AddInMemoryExporter(records)));
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync(
            options => options with { LoggerFactory = logging });

        await client.SubscribeAsync(rig.Key, rig.Root + "a", (Action<Message>)(_ => throw new FormatException()));
        await proxy.OutageAsync(client, () => Wait.UntilAsync(() => proxy.AcceptedCount > 2));
        await rig.PublishAsync("a", "x");
        await rig.ExpectAsync(EmitterErrorKind.HandlerFailed);

        // An error is logged apart from its event, and could otherwise come behind the disposal.
        await Wait.UntilAsync(() => records.ToArray().Any(record => record?.LogLevel == LogLevel.Error));
        await client.DisposeAsync();

        Assert.That(records.Select(record => record.CategoryName), Is.All.EqualTo("Emitter.Client"));
        IEnumerable<string> events = records.Select(
            record => $"{record.EventId.Id} {record.EventId.Name} {record.LogLevel}");
        Assert.That(events.Distinct(), Is.EqualTo(
        [
            "1 Connected Information",
            "2 ConnectionLost Warning",
            "3 ConnectFailed Warning",
            "5 Failure Error",
            "4 Disconnected Information",
        ]));
        Assert.That(records[0].Attributes,
            Does.Contain(KeyValuePair.Create<string, object>("Endpoint", proxy.Endpoint)));
        Assert.That(records.Select(record => $"{string.Join(' ', record.Attributes)} {record.Exception}"),
            Has.None.Contain(rig.Key.Reveal()));
    }
}
