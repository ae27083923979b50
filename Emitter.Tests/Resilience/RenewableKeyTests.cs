using Emitter.Testing;
using Emitter.Tests.Support;

namespace Emitter.Tests.Resilience;

[Parallelizable(ParallelScope.All)]
public class RenewableKeyTests
{
    [Test]
    public async Task Concurrent_refusals_ask_the_provider_once_and_are_retried()
    {
        await using Rig rig = await Rig.StartAsync();
        int asked = 0;
        ChannelKey key = ChannelKey.FromProvider(async _ =>
        {
            Interlocked.Increment(ref asked);
            return await rig.MakeKeyAsync(ttl: TimeSpan.FromHours(asked));
        });
        Messages got = new();
        await rig.Admin.SubscribeAsync(rig.Key, rig.Root, got.Add);

        await Task.WhenAll(Numbers.From(0, 50).Select(text => rig.Admin.PublishAsync(key, rig.Root, text, Rig.Confirmed).AsTask()));
        await got.WaitAsync(50);
        Assert.That(got.Texts, Is.EqualTo(Numbers.From(0, 50)), "calls that waited for the first key keep their order");
        await rig.Admin.BanKeyAsync(rig.MasterKey, key);
        await Task.WhenAll([
            .. Numbers.From(50, 50).Select(text => rig.Admin.PublishAsync(key, rig.Root, text, Rig.Confirmed).AsTask()),
            rig.Admin.PresenceStatusAsync(key, rig.Root),
            rig.Admin.SubscribeAsync(key, rig.Root + "b", _ => { })]);

        await got.WaitAsync(100);
        Assert.That(got.Texts, Is.EquivalentTo(Numbers.From(0, 100)));
        Assert.That(asked, Is.EqualTo(2));
    }

    [Test]
    public async Task A_refused_operation_is_retried_once_only()
    {
        await using Rig rig = await Rig.StartAsync();
        int asked = 0;
        ChannelKey key = ChannelKey.FromProvider(_ => new(new string((char)('A' + asked++), 32)));

        EmitterException error = await Wait.FailureAsync(() => rig.Admin.PublishAsync(key, rig.Root, "x").AsTask());

        Assert.That((error.Status, asked), Is.EqualTo((401, 2)));
    }

    [Test]
    public async Task A_reconnect_renews_the_key_for_subscriptions_links_and_queued_messages_even_through_the_same_client()
    {
        var clock = new Clock();
        await using Rig rig = await Rig.StartLocalAsync(new() { TimeProvider = clock });
        int names = 0, asked = 0;
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync(options => options with { UsernameProvider = _ => new($"name-{++names}") });
        ChannelKey key = ChannelKey.FromProvider(async token =>
        {
            asked++;
            return (await client.GenerateKeyAsync(rig.MasterKey, rig.Root + "#", Rig.Everything, TimeSpan.FromSeconds(30), token)).Key;
        });
        Messages got = new();
        await client.SubscribeAsync(key, rig.Root + "a", got.Add);
        ChannelLink link = await client.CreateLinkAsync(key, rig.Root + "a");

        await proxy.OutageAsync(client, async () =>
        {
            await client.PublishAsync(key, rig.Root + "a", "queued");
            await link.PublishAsync("linked");
            clock.Advance(TimeSpan.FromSeconds(40));
        });
        await got.WaitAsync(2);
        Assert.That(asked, Is.EqualTo(2));
        clock.Advance(TimeSpan.FromSeconds(40));
        await link.PublishAsync("end");

        Assert.That(await got.BeforeAsync("end"), Is.EqualTo(["queued", "linked"]));
        Assert.That((await client.PresenceStatusAsync(key, rig.Root + "a")).Who.Select(member => member.Username), Does.Contain($"name-{names}"));
        Assert.That(names, Is.GreaterThan(1));
    }

    [Test]
    public async Task A_provider_that_throws_hangs_or_returns_rubbish_fails_the_call_clearly()
    {
        var clock = new Clock();
        await using Rig rig = await Rig.StartAsync();
        EmitterClient client = await rig.ConnectAsync(options => options with { TimeProvider = clock, OperationTimeout = TimeSpan.FromSeconds(1) });
        Task PublishAsync(Func<CancellationToken, ValueTask<ChannelKey>> provider) => client.PublishAsync(ChannelKey.FromProvider(provider), rig.Root, "x").AsTask();

        EmitterException threw = await Wait.FailureAsync(() => PublishAsync(_ => throw new HttpRequestException()));
        EmitterException rubbish = await Wait.FailureAsync(() => PublishAsync(_ => new("short")));
        Task hanging = PublishAsync(_ => new(new TaskCompletionSource<ChannelKey>().Task));
        clock.Advance(TimeSpan.FromSeconds(1));

        Assert.That(threw.InnerException, Is.InstanceOf<HttpRequestException>());
        Assert.That(rubbish.Message, Does.Contain("5 characters"));
        Assert.That((await Wait.FailureAsync(() => hanging)).Message, Does.Contain("did not answer"));
    }

    [Test]
    public async Task A_subscription_outlives_a_provider_that_is_down_during_the_reconnect()
    {
        var clock = new Clock();
        await using Rig rig = await Rig.StartLocalAsync();
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync(options => options with { TimeProvider = clock });
        bool isDown = false;
        ChannelKey key = ChannelKey.FromProvider(async _ => Volatile.Read(ref isDown) ? throw new HttpRequestException() : await rig.MakeKeyAsync());
        Subscription subscription = await client.SubscribeAsync(key, rig.Root + "a", _ => { });

        await proxy.GoDownAsync(client);
        await rig.Admin.BanKeyAsync(rig.MasterKey, key);
        (isDown, proxy.Refusing) = (true, false);
        await clock.AdvanceUntilAsync(() => client.State == ConnectionState.Connected, TimeSpan.FromMilliseconds(5));
        Volatile.Write(ref isDown, false);
        await Wait.UntilAsync(async () =>
        {
            clock.Advance(TimeSpan.FromMilliseconds(200));
            return (await rig.Admin.PresenceStatusAsync(rig.Key, rig.Root + "a")).Who.Count == 1;
        });

        await rig.ExpectAsync(EmitterErrorKind.ProviderFailed);
        Assert.That(subscription.Completion.IsCompleted, Is.False);
    }
}
