using Emitter.Tests.Support;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Diagnostics.HealthChecks;
using Microsoft.Extensions.Hosting;

namespace Emitter.Tests.Hosting;

[Parallelizable(ParallelScope.All)]
public class ConsumerTests
{
    [Test]
    public async Task A_consumer_goes_on_from_its_position_when_the_host_starts_again()
    {
        await using Rig rig = await Rig.StartAsync();
        var options = new ConsumeOptions { Positions = new Positions() };
        Recorder<Message> seen = new();
        for (int life = 0; life < 2; life++)
        {
            await rig.PublishAsync("a", Rig.Stored, $"before {life}");
            using IHost host = Hosts.Build(services => services
                .AddClient(rig)
                .AddEmitterConsumer<Collector<Message>>("main", rig.Root + "a", _ => options)
                .AddSingleton(seen));
            await host.StartHealthyAsync();
            await rig.PublishAsync("a", Rig.Stored, $"during {life}");
            await seen.WaitAsync(message => message.Text == $"during {life}");
            await host.StopAsync();
        }

        Assert.That(seen.Items.Select(each => each.Text), Is.EqualTo(["before 0", "during 0", "before 1", "during 1"]));
    }

    [Test]
    public async Task A_payload_that_does_not_parse_does_not_block_a_typed_consumer([Values] bool keepsFailures)
    {
        await using Rig rig = await Rig.StartAsync();
        rig.Expect(EmitterErrorKind.InvalidPayload);
        Recorder<Message<int>> seen = new();
        Messages failed = new();
        ValueTask Keep(StoredMessage message, Exception error, CancellationToken token)
        {
            failed.Add(message);
            return default;
        }
        ConsumeOptions options = keepsFailures ? new() { MaxAttempts = 100, OnFailure = Keep } : new();
        await rig.PublishAsync("a", Rig.Stored, "1", "two", "3");
        using IHost host = Hosts.Build(services => services
            .AddClient(rig)
            .AddEmitterConsumer<Collector<Message<int>>, int>("main", rig.Root + "a", _ => options)
            .AddSingleton(seen));

        await host.StartAsync();

        Assert.That((await seen.WaitAsync(2)).Select(message => message.Value), Is.EqualTo([1, 3]));
        Assert.That(failed.Texts, keepsFailures ? Is.EqualTo(["two"]) : Is.Empty);
        await rig.Log.WaitAsync(line => line.Exception is EmitterException { Kind: EmitterErrorKind.InvalidPayload });
    }

    [Test]
    public async Task A_consumer_whose_position_store_is_down_is_unhealthy_until_that_is_back()
    {
        await using Rig rig = await Rig.StartAsync();
        var positions = new Positions { IsDown = true };
        var log = new CapturedLog();
        using IHost host = Hosts.Build(services => services
            .AddClient(rig, configure: options => options with { LoggerFactory = log })
            .AddEmitterConsumer<Collector<StoredMessage>>("main", rig.Root + "a", _ => new() { Positions = positions })
            .AddSingleton<Recorder<StoredMessage>>());
        await host.StartAsync();

        await log.WaitAsync(line => line.Text.Contains("keeps trying", StringComparison.Ordinal));
        Assert.That((await host.CheckAsync("emitter")).Status, Is.EqualTo(HealthStatus.Unhealthy));
        positions.IsDown = false;

        await host.ReportsAsync("emitter", HealthStatus.Healthy);
    }

    private sealed class Positions : IPositionStore
    {
        public volatile bool IsDown;
        private volatile string _saved;

        public ValueTask<string> LoadAsync(CancellationToken cancellationToken) =>
            IsDown ? throw new IOException("The database is down.") : new(_saved);

        public ValueTask SaveAsync(string position, CancellationToken cancellationToken)
        {
            _saved = position;
            return default;
        }
    }
}
