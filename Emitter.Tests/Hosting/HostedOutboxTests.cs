using System.Diagnostics.Metrics;
using System.Text.Json;
using Emitter.Outbox;
using Emitter.Testing;
using Emitter.Tests.Outbox;
using Emitter.Tests.Support;
using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Diagnostics.HealthChecks;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Options;

namespace Emitter.Tests.Hosting;

[Parallelizable(ParallelScope.All)]
public class HostedOutboxTests
{
    private const string Check = "emitter-outbox";

    [Test]
    public async Task An_outbox_takes_json_as_soon_as_it_is_resolved_and_sends_it_before_the_host_has_stopped()
    {
        await using OutboxRig rig = await OutboxRig.StartAsync();
        var json = new JsonSerializerOptions { PropertyNamingPolicy = JsonNamingPolicy.SnakeCaseLower };
        using IHost host = Hosts.Build(services => services
            .AddEmitterOutbox(rig.Path)
            .AddClient(
                rig.Rig, configure: each => each with { JsonSerializerOptions = json, FlushTimeout = Wait.Limit }));

        Task early = OutboxOf(host).EnqueueJsonAsync("main", rig.Rig.Root + "a", new { FlowRate = 7 });
        await host.StartHealthyAsync();
        await early;
        await rig.EnqueueAsync(OutboxOf(host), "a", Numbers.From(0, 500));
        await host.StopAsync();

        Assert.That(await rig.DeliveredAsync(), Is.EqualTo(["""{"flow_rate":7}""", .. Numbers.From(0, 500)]));
    }

    [Test]
    public async Task A_file_that_cannot_be_opened_fails_the_start_and_every_call_with_its_cause()
    {
        await using OutboxRig rig = await OutboxRig.StartAsync();
        await rig.OpenAsync(rig.Rig.Admin);
        using IHost host = Hosts.Build(services => services
            .AddClient(rig.Rig).AddEmitterOutbox(rig.Path).AddHealthChecks().AddEmitterOutbox());

        EmitterException call = await Wait.FailureAsync(() => rig.EnqueueAsync(OutboxOf(host), "a", "1"));
        EmitterException start = await Wait.FailureAsync(() => host.StartAsync());
        HealthReportEntry health = await host.ReportsAsync(Check, HealthStatus.Unhealthy);

        Assert.That(new[] { call.Message, start.Message, health.Description }, Is.All.Contain("in use"));
    }

    [Test]
    public async Task A_named_outbox_works_without_a_host_and_a_synchronous_disposal_releases_its_file()
    {
        await using OutboxRig rig = await OutboxRig.StartAsync();
        var keys = new Dictionary<string, ChannelKey> { ["main"] = rig.Rig.Key };
        using (ServiceProvider provider = new ServiceCollection()
            .AddKeyedEmitter("cloud", _ => Hosts.Options(rig.Rig.Endpoint))
            .AddEmitterOutbox(_ => new OutboxOptions { Path = rig.Path, Keys = keys }, "cloud")
            .BuildServiceProvider())
        {
            await rig.EnqueueAsync(provider.GetRequiredKeyedService<EmitterOutbox>("cloud"), "a", "1");
        }

        Assert.That((await rig.DrainedAsync(await rig.OpenAsync(rig.Rig.Admin))).Distinct(), Is.EqualTo(["1"]));
    }

    [TestCase("'MaxBytes': 0", "MaxBytes must be positive")]
    [TestCase("'Overflow': 'Drop'", "Overflow must be Refuse or DropOldest")]
    [TestCase("'RetryDelay': '2s', 'MaxRetryDelay': '1s'", "RetryDelay must be at least")]
    [TestCase("'Size': 5", "Size is not a setting")]
    public async Task A_mistake_in_its_settings_fails_the_start(string setting, string expected)
    {
        await using OutboxRig rig = await OutboxRig.StartAsync();
        using IHost host =
            Hosts.Build(services => services.AddClient(rig.Rig).AddEmitterOutbox(SettingsOf(rig, setting)));

        OptionsValidationException error =
            await Wait.FailureAsync<OptionsValidationException>(() => host.StartAsync());

        Assert.That(error.Message, Does.StartWith("The Emitter outbox cannot start").And.Contain(expected));
        Assert.That(rig.Path, Does.Not.Exist);
    }

    [Test]
    public async Task The_check_and_the_metrics_follow_the_backlog()
    {
        var clock = new Clock();
        await using OutboxRig rig = await OutboxRig.StartAsync();
        FaultProxy proxy = rig.Rig.Own(await FaultProxy.StartAsync(rig.Rig.Endpoint));
        proxy.Refusing = true;
        using IHost host = Hosts.Build(services => services
            .AddClient(rig.Rig, proxy.Endpoint, options => options with { TimeProvider = clock })
            .AddEmitterOutbox(SettingsOf(rig, "'MaxBytes': 1000"))
            .AddHealthChecks().AddEmitterOutbox(maxPending: 2));
        await host.StartAsync();
        EmitterOutbox outbox = OutboxOf(host);
        await rig.EnqueueAsync(outbox, "a", "1", "2");
        Assert.That((await host.CheckAsync(Check)).Status, Is.EqualTo(HealthStatus.Healthy));

        clock.Advance(TimeSpan.FromMinutes(6));
        await rig.EnqueueAsync(outbox, "a", new string('x', 600));
        HealthReportEntry behind = await host.CheckAsync(Check);
        Dictionary<string, double> before = Collect(rig.Path);
        proxy.Refusing = false;
        await clock.AdvanceUntilAsync(() => outbox.Counts.Pending == 0, TimeSpan.FromMilliseconds(10));
        Dictionary<string, double> after = Collect(rig.Path);

        Assert.That(behind.Status, Is.EqualTo(HealthStatus.Degraded));
        Assert.That(behind.Description, Does.Contain("waited 360 s").And.Contain("3 message(s) are pending"));
        Assert.That(behind.Description, Does.Contain("of 1000 bytes").And.EndWith("The client is Connecting."));
        Assert.That((await host.CheckAsync(Check)).Status, Is.EqualTo(HealthStatus.Healthy));
        Assert.That((before["messages pending"], before["backlog.age"], before["limit"]), Is.EqualTo((3, 360, 1000)));
        Assert.That(before["size"], Is.InRange(800, 1000));
        Assert.That((after["removed.messages delivered"], after["backlog.age"], after["size"]), Is.EqualTo((3, 0, 0)));
        await outbox.DisposeAsync();
        Assert.That(Collect(rig.Path), Is.Empty);
    }

    [Test]
    public async Task The_check_fails_while_a_key_is_held_or_a_message_is_set_aside()
    {
        await using OutboxRig rig = await OutboxRig.StartAsync();
        rig.Rig.Expect(EmitterErrorKind.Refused);
        using IHost host = Hosts.Build(services => services
            .AddClient(rig.Rig).AddEmitterOutbox(rig.Path).AddHealthChecks().AddEmitterOutbox());
        await host.StartAsync();
        EmitterOutbox outbox = OutboxOf(host);

        await outbox.EnqueueAsync("main", "elsewhere", "refused");
        Assert.That((await host.ReportsAsync(Check, HealthStatus.Degraded)).Description, Does.Contain("is held"));
        Assert.That(Collect(rig.Path)["held.keys"], Is.EqualTo(1));
        await rig.EnqueueAsync(outbox, "a", "accepted");
        await outbox.WaitUntilDrainedAsync();
        Assert.That((await host.CheckAsync(Check)).Description, Does.Contain("1 message(s) are set aside"));
        Assert.That(Collect(rig.Path)["messages set_aside"], Is.EqualTo(1));

        await outbox.DiscardAllAsync();
        Assert.That((await host.CheckAsync(Check)).Status, Is.EqualTo(HealthStatus.Healthy));
    }

    [Test]
    public void Hosting_does_not_refer_to_the_outbox_or_to_sqlite()
    {
        string file = Path.Combine(AppContext.BaseDirectory, "Emitter.Tests.deps.json");
        using var deps = JsonDocument.Parse(File.ReadAllText(file));

        JsonElement libraries = deps.RootElement.GetProperty("targets").EnumerateObject().First().Value;
        JsonProperty hosting = libraries.EnumerateObject()
            .Single(each => each.Name.StartsWith("Emitter.Client.Hosting/", StringComparison.Ordinal));

        Assert.That(hosting.Value.GetProperty("dependencies").ToString(), Does.Not.Match("(?i)sqlite|outbox"));
    }

    private static EmitterOutbox OutboxOf(IHost host) => host.Services.GetRequiredService<EmitterOutbox>();

    private static IConfigurationSection SettingsOf(OutboxRig rig, string setting) =>
        Hosts.Section($"{{ {setting} }}", new() { ["Emitter:Path"] = rig.Path });

    /// <summary>One file's measurements, by the end of the instrument's name and any further tag.</summary>
    private static Dictionary<string, double> Collect(string path)
    {
        Dictionary<string, double> values = [];
        void Note(Instrument instrument, double value, KeyValuePair<string, object>[] tags)
        {
            string name = instrument.Name["emitter.outbox.".Length..];
            if (tags[0].Value.Equals(path))
                values.Add(tags.Length == 1 ? name : $"{name} {tags[1].Value}", value);
        }

        using var listener = new MeterListener();
        listener.InstrumentPublished = (instrument, _) =>
        {
            if (instrument.Meter.Name == "Emitter.Outbox")
                listener.EnableMeasurementEvents(instrument);
        };
        listener.SetMeasurementEventCallback<long>((instrument, value, tags, _) => Note(instrument, value, [.. tags]));
        listener.SetMeasurementEventCallback<double>(
            (instrument, value, tags, _) => Note(instrument, value, [.. tags]));
        listener.Start();
        listener.RecordObservableInstruments();
        return values;
    }
}
