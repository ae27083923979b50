using Emitter.Outbox;
using Emitter.Tests.Outbox;
using Emitter.Tests.Support;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;

namespace Emitter.Tests.Hosting;

[Parallelizable(ParallelScope.All)]
public class ShutdownTests
{
    [Test]
    [Platform(Exclude = "Win")]
    public async Task On_SIGTERM_everything_received_is_handled_and_its_answers_are_sent()
    {
        await using OutboxRig rig = await OutboxRig.StartAsync();
        Child service = await Child.StartServiceAsync(rig, shutdownSeconds: 60);
        await rig.Rig.PublishAsync("in", Numbers.From(0, 50));

        (int exitCode, string output) = await service.TerminateAsync();

        await rig.DeliveredAsync();
        Assert.That(Answers(rig), Is.EqualTo(Numbers.From(0, 50)));
        Assert.That(exitCode, Is.Zero);
        Assert.That(output, Does.Not.Contain("fail:").And.Not.Contain("warn:"));
    }

    [Test]
    [Platform(Exclude = "Win")]
    public async Task When_the_shutdown_timeout_is_spent_the_handler_is_cancelled_and_the_rest_is_logged()
    {
        await using OutboxRig rig = await OutboxRig.StartAsync();
        Child service = await Child.StartServiceAsync(rig, shutdownSeconds: 3);
        await rig.Rig.PublishAsync("in", "endless", "1", "2", "3");

        (int exitCode, string output) = await service.TerminateAsync();

        EmitterOutbox left = await rig.OpenAsync(rig.Rig.Admin);
        await rig.DrainedAsync(left);
        Assert.That(Answers(rig).Distinct(), Is.EqualTo(["cancelled"]));
        Assert.That(exitCode, Is.Zero);
        Assert.That(output, Does.Match(@"\b3\b.*discarded|discard.*\b3\b"));
    }

    [Test]
    public async Task A_subscription_that_a_service_made_itself_is_drained_before_that_service_disposes_it()
    {
        await using Rig rig = await Rig.StartAsync();
        Messages got = new();
        using IHost host = Hosts.Build(services => services
            .AddClient(rig)
            .AddHostedService(provider => ActivatorUtilities.CreateInstance<OwnSubscriber>(provider, rig, got)));
        await host.StartAsync();
        await rig.PublishAsync("a", Numbers.From(0, 50));

        await host.StopAsync();

        Assert.That(got.Texts, Is.EqualTo(Numbers.From(0, 50)));
    }

    private static IEnumerable<string> Answers(OutboxRig rig) =>
        rig.Got.Items.Where(message => message.Channel == rig.Rig.Root + "out/").Select(message => message.Text);

    private sealed class OwnSubscriber(IEmitterClient client, IHostApplicationLifetime lifetime, Rig rig, Messages got)
        : IHostedService
    {
        private Subscription _subscription;

        public async Task StartAsync(CancellationToken token) =>
            _subscription = await client.SubscribeAsync(rig.Key, rig.Root + "a", HandleAsync, null, token);

        public async Task StopAsync(CancellationToken token) => await _subscription.DisposeAsync();

        private async ValueTask HandleAsync(Message message)
        {
            await Wait.UntilAsync(() => lifetime.ApplicationStopping.IsCancellationRequested);
            await Task.Delay(2);
            got.Add(message);
        }
    }
}
