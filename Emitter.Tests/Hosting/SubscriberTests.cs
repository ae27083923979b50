using System.Text.Json;
using System.Text.Json.Serialization.Metadata;
using System.Text.RegularExpressions;
using Emitter.Hosting;
using Emitter.Testing;
using Emitter.Tests.Support;
using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Diagnostics.HealthChecks;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Options;

namespace Emitter.Tests.Hosting;

[Parallelizable(ParallelScope.All)]
public class SubscriberTests
{
    [Test]
    public async Task Each_message_has_a_scope_of_its_own_and_a_failure_stops_nothing()
    {
        await using Rig rig = await Rig.StartAsync();
        rig.Expect(EmitterErrorKind.HandlerFailed);
        Recorder<string> seen = new();
        using IHost host = Hosts.Build(services => services
            .AddEmitterSubscriber<ScopedHandler>("MAIN", rig.Root + "a")
            .AddClient(rig)
            .AddSingleton(seen));
        await host.StartHealthyAsync();

        await rig.PublishAsync("a", "1", "throw", "2");

        Assert.That(await seen.WaitAsync(6), Is.EqualTo(["1", "end 1", "throw", "end throw", "2", "end 2"]));
        await rig.Log.WaitAsync(line => line.Exception is EmitterException { Kind: EmitterErrorKind.HandlerFailed });
    }

    [Test]
    public async Task A_typed_subscriber_reads_with_the_applications_json_options_and_skips_what_does_not_parse(
        [Values] bool withTypeInfo)
    {
        await using Rig rig = await Rig.StartAsync();
        rig.Expect(EmitterErrorKind.InvalidPayload);
        var json = new JsonSerializerOptions(JsonSerializerOptions.Default)
        {
            PropertyNamingPolicy = JsonNamingPolicy.SnakeCaseLower,
        };
        var type = (JsonTypeInfo<Reading>)json.GetTypeInfo(typeof(Reading));
        Recorder<Message<Reading>> seen = new();
        using IHost host = Hosts.Build(services =>
        {
            services.AddSingleton(seen);
            services.AddClient(
                rig, configure: each => each with { JsonSerializerOptions = withTypeInfo ? null : json });
            if (withTypeInfo)
                services.AddEmitterSubscriber<Collector<Message<Reading>>, Reading>("main", rig.Root + "a", type);
            else
                services.AddEmitterSubscriber<Collector<Message<Reading>>, Reading>("main", rig.Root + "a");
        });
        await host.StartHealthyAsync();

        await rig.PublishAsync("a", "not json", """{ "flow_rate": 7 }""");

        Assert.That(await seen.WaitAsync(1), Is.EqualTo([new Message<Reading>(rig.Root + "a/", new Reading(7))]));
        await rig.Log.WaitAsync(line => line.Exception is EmitterException { Kind: EmitterErrorKind.InvalidPayload });
    }

    [Test]
    public async Task A_subscriber_starts_when_the_broker_is_there_however_late()
    {
        var clock = new Clock();
        await using Rig rig = await Rig.StartOnLoopbackAsync();
        FaultProxy proxy = rig.Own(await FaultProxy.StartAsync(rig.Endpoint));
        proxy.Refusing = true;
        Recorder<Message> seen = new();
        using IHost host = Hosts.Build(services => services
            .AddClient(rig, proxy.Endpoint, options => options with { TimeProvider = clock })
            .AddEmitterSubscriber<Collector<Message>>("main", rig.Root + "a")
            .AddSingleton(seen));
        await rig.PublishAsync("a", Rig.Retained, "waiting");

        await host.StartAsync().WaitAsync(Wait.Limit);
        await clock.AdvanceUntilAsync(() => proxy.AcceptedCount > 5, TimeSpan.FromMinutes(1));
        proxy.Refusing = false;

        await clock.AdvanceUntilAsync(() => seen.Count > 0, TimeSpan.FromMilliseconds(10));
        Assert.That(seen.Items[0].Text, Is.EqualTo("waiting"));
    }

    [Test]
    public async Task A_refused_subscriber_is_unhealthy_and_keeps_trying_at_the_start_and_after_a_reconnect()
    {
        await using Rig rig = await Rig.StartOnLoopbackAsync();
        rig.Expect(EmitterErrorKind.Refused);
        FaultProxy proxy = rig.Own(await FaultProxy.StartAsync(rig.Endpoint));
        string text = Rig.UnknownKey;
        Recorder<Message> seen = new();
        using IHost host = Hosts.Build(services => services
            .AddClient(rig, proxy.Endpoint)
            .AddEmitterKey("main", _ => ChannelKey.FromProvider(_ => new(Volatile.Read(ref text))))
            .AddEmitterSubscriber<Collector<Message>>("main", rig.Root + "a")
            .AddSingleton(seen));
        await host.StartAsync();

        for (int round = 1; round <= 2; round++)
        {
            // A port or a channel can hold the digits 401 too.
            HealthReportEntry refused = default;
            await Wait.UntilAsync(async () =>
            {
                refused = await host.CheckAsync("emitter");
                return Regex.IsMatch(refused.Description, @"\b401\b");
            });
            Assert.That(refused.Status, Is.EqualTo(HealthStatus.Unhealthy));
            Assert.That(refused.Description, Does.Contain($"on '{rig.Root}a' is not subscribed"));

            Volatile.Write(ref text, rig.Key.Reveal());
            await host.ReportsAsync("emitter", HealthStatus.Healthy);
            await rig.PublishAsync("a", $"{round}");
            await seen.WaitAsync(round);

            Volatile.Write(ref text, Rig.UnknownKey);
            proxy.Cut();
        }
    }

    [Test]
    public async Task The_check_is_not_healthy_once_a_registered_subscription_has_ended()
    {
        await using Rig rig = await Rig.StartAsync();
        using IHost host = Hosts.Build(services => services
            .AddClient(rig, configure: options => options with { LoggerFactory = new CapturedLog() })
            .AddEmitterSubscriber<Collector<Message>>("main", rig.Root + "a")
            .AddSingleton<Recorder<Message>>());
        await host.StartHealthyAsync();

        await host.Client().UnsubscribeAsync(rig.Root + "a");

        HealthReportEntry entry = await host.CheckAsync("emitter");
        Assert.That(entry.Status, Is.EqualTo(HealthStatus.Unhealthy));
        Assert.That(entry.Description, Does.EndWith("has ended."));
    }

    [Test]
    public async Task A_named_client_made_in_code_finds_its_keys_in_the_usual_section()
    {
        await using Rig rig = await Rig.StartAsync();
        Recorder<Message> seen = new();
        IConfiguration settings =
            new ConfigurationBuilder().AddInMemoryCollection([new("Emitter:Keys:far", rig.Key.Reveal())]).Build();
        using IHost host = Hosts.Build(services => services
            .AddSingleton(settings)
            .AddKeyedEmitter("cloud", _ => Hosts.Options(rig.Endpoint))
            .AddEmitterSubscriber<Collector<Message>>("far", rig.Root + "a", clientName: "cloud")
            .AddSingleton(seen));
        await rig.PublishAsync("a", Rig.Retained, "hello");

        await host.StartAsync();

        Assert.That((await seen.WaitAsync(1))[0].Text, Is.EqualTo("hello"));
    }

    [TestCase("mian", "a", "no key is named 'mian'. Set Emitter:Keys:mian in configuration")]
    [TestCase("KEY", "a", "no key is named '[hidden]'")]
    [TestCase("main", "a b", "U+0020")]
    [TestCase("main", "KEY/a", "The channel contains the key")]
    public async Task A_missing_key_or_a_bad_channel_fails_the_start(string keyName, string channel, string expected)
    {
        await using Rig rig = await Rig.StartAsync();
        string key = rig.Key.Reveal();
        using IHost host = Hosts.Build(services => services
            .AddClient(rig)
            .AddEmitterSubscriber<Collector<Message>>(keyName.Replace("KEY", key), channel.Replace("KEY", key))
            .AddSingleton<Recorder<Message>>());

        OptionsValidationException error =
            await Wait.FailureAsync<OptionsValidationException>(() => host.StartAsync());

        Assert.That(error.Message, Does.Contain(expected).And.Not.Contain(key));
    }

    [Test]
    public async Task A_subscriber_without_a_client_fails_the_start()
    {
        using IHost host = Hosts.Build(services => services
            .AddEmitterSubscriber<Collector<Message>>("main", "a")
            .AddSingleton<Recorder<Message>>());

        InvalidOperationException error =
            await Wait.FailureAsync<InvalidOperationException>(() => host.StartAsync());

        Assert.That(error.Message, Does.Contain("Call AddEmitter"));
    }

    private sealed record Reading(int FlowRate);

    private sealed class ScopedHandler(Recorder<string> seen) : IMessageHandler<Message>, IAsyncDisposable
    {
        private string _handled = "";

        public async Task HandleAsync(Message message, CancellationToken cancellationToken)
        {
            await Task.Yield();
            _handled += message.Text;
            seen.Add(message.Text);
            if (message.Text == "throw")
                throw new InvalidOperationException();
        }

        public ValueTask DisposeAsync()
        {
            seen.Add($"end {_handled}");
            return default;
        }
    }
}
