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
        rig.NeedsBans();
        int asked = 0;
        ChannelKey key = ChannelKey.FromProvider(async _ =>
        {
            Interlocked.Increment(ref asked);
            return await rig.MakeKeyAsync(ttl: TimeSpan.FromHours(asked));
        });
        Messages got = new();
        await rig.Admin.SubscribeAsync(rig.Key, rig.Root, got.Add);

        await Task.WhenAll(
            Numbers.From(0, 50).Select(text => rig.Admin.PublishAsync(key, rig.Root, text, Rig.Confirmed).AsTask()));
        await got.WaitAsync(50);
        Assert.That(got.Texts, Is.EqualTo(Numbers.From(0, 50)), "calls that waited for the first key keep their order");
        await rig.Admin.BanKeyAsync(rig.MasterKey, key);
        await Task.WhenAll([
            .. Numbers.From(50, 50).Select(
                text => rig.Admin.PublishAsync(key, rig.Root, text, Rig.Confirmed).AsTask()),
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
    public async Task A_reconnect_renews_the_key_for_all_that_is_restored_or_queued_even_through_the_same_client()
    {
        var clock = new Clock();
        await using Rig rig = await Rig.StartLocalAsync(new() { TimeProvider = clock });
        int names = 0;
        int asked = 0;
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync(
            options => options with { UsernameProvider = _ => new($"name-{++names}") });
        ChannelKey key = ChannelKey.FromProvider(async token =>
        {
            asked++;
            GeneratedKey made = await client.GenerateKeyAsync(
                rig.MasterKey, rig.Below, Rig.Everything, TimeSpan.FromSeconds(30), token);
            return made.Key;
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
        PresenceEvent status = await client.PresenceStatusAsync(key, rig.Root + "a");
        Assert.That(status.Who.Select(member => member.Username), Does.Contain($"name-{names}"));
        Assert.That(names, Is.GreaterThan(1));
    }

    [Test]
    public async Task A_provider_that_throws_hangs_or_returns_rubbish_fails_the_call_clearly()
    {
        var clock = new Clock();
        await using Rig rig = await Rig.StartAsync();
        EmitterClient client = await rig.ConnectAsync(
            options => options with { TimeProvider = clock, OperationTimeout = TimeSpan.FromSeconds(1) });
        Task PublishAsync(Func<CancellationToken, ValueTask<ChannelKey>> provider) =>
            client.PublishAsync(ChannelKey.FromProvider(provider), rig.Root, "x").AsTask();

        EmitterException threw = await Wait.FailureAsync(() => PublishAsync(_ => throw new HttpRequestException()));
        EmitterException rubbish = await Wait.FailureAsync(() => PublishAsync(_ => new("short")));
        Task hanging = PublishAsync(_ => new(new TaskCompletionSource<ChannelKey>().Task));
        await clock.AdvanceUntilAsync(() => hanging.IsCompleted, TimeSpan.FromSeconds(1));

        Assert.That(threw.InnerException, Is.InstanceOf<HttpRequestException>());
        Assert.That(rubbish.Message, Does.Contain("5 characters"));
        Assert.That((await Wait.FailureAsync(() => hanging)).Message, Does.Contain("did not answer"));
    }

    [Test]
    public async Task A_subscription_outlives_a_provider_that_is_down_during_the_reconnect()
    {
        var clock = new Clock();
        await using Rig rig = await Rig.StartOnLoopbackAsync();
        rig.NeedsBans();
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync(
            options => options with { TimeProvider = clock });
        bool isDown = false;
        ChannelKey key = ChannelKey.FromProvider(
            async _ => Volatile.Read(ref isDown) ? throw new HttpRequestException() : await rig.MakeKeyAsync());
        Subscription subscription = await client.SubscribeAsync(key, rig.Root + "a", _ => { });

        await proxy.GoDownAsync(client);
        await rig.Admin.BanKeyAsync(rig.MasterKey, key);
        isDown = true;
        await proxy.ComeBackAsync(client, clock);
        Volatile.Write(ref isDown, false);
        await Wait.UntilAsync(async () =>
        {
            clock.Advance(TimeSpan.FromMilliseconds(200));
            return (await rig.Admin.PresenceStatusAsync(rig.Key, rig.Root + "a")).Who.Count == 1;
        });

        await rig.ExpectAsync(EmitterErrorKind.ProviderFailed);
        Assert.That(subscription.Completion.IsCompleted, Is.False);
    }

    [Test]
    public async Task Publishes_keep_their_order_across_a_renewal([Values] bool throughLink)
    {
        await using Rig rig = await Rig.StartAsync();
        (ChannelKey key, TaskCompletionSource renewing, TaskCompletionSource release) = await RefusedAtFirstAsync(rig);
        Messages got = new();
        await rig.Admin.SubscribeAsync(rig.Key, rig.Root, got.Add);
        ChannelLink link = await rig.Admin.CreateLinkAsync(key, rig.Root, new LinkOptions { Publish = Rig.Confirmed });
        ValueTask PublishOne(string text) =>
            throughLink ? link.PublishAsync(text) : rig.Admin.PublishAsync(key, rig.Root, text, Rig.Confirmed);
        Task[] Publish(int first) => [.. Numbers.From(first, 50).Select(text => PublishOne(text).AsTask())];

        Task[] refused = Publish(0);
        await renewing.Task.WaitAsync(Wait.Limit);
        Task[] meanwhile = Publish(50);
        release.SetResult();
        await Task.WhenAll([.. refused, .. meanwhile, .. Publish(100)]);

        await got.WaitAsync(150);
        Assert.That(got.Texts, Is.EqualTo(Numbers.From(0, 150)));
    }

    [Test]
    public async Task A_disposed_links_retry_does_not_take_over_another_links_name()
    {
        await using Rig rig = await Rig.StartAsync();
        (ChannelKey key, TaskCompletionSource renewing, TaskCompletionSource release) = await RefusedAtFirstAsync(rig);
        Messages got = new();
        await rig.Admin.SubscribeAsync(rig.Key, rig.Below, got.Add);
        ChannelLink old = await rig.Admin.CreateLinkAsync(key, rig.Root + "old");
        Task pending = old.PublishAsync("old").AsTask();
        await renewing.Task.WaitAsync(Wait.Limit);
        await old.DisposeAsync();
        await rig.Admin.GetConnectionInfoAsync();

        ChannelLink fresh = await rig.Admin.CreateLinkAsync(rig.Key, rig.Root + "new");
        release.SetResult();
        await pending;
        await fresh.PublishAsync("new");

        Assert.That((await got.WaitAsync(2)).Select(message => message.Channel),
            Is.EqualTo([rig.Root + "old/", rig.Root + "new/"]));
    }

    [Test]
    public async Task A_publish_that_waits_for_a_provider_can_be_cancelled()
    {
        await using Rig rig = await Rig.StartAsync();
        TaskCompletionSource<ChannelKey> answer = new();
        ChannelKey key = ChannelKey.FromProvider(_ => new(answer.Task));
        using var cancellation = new CancellationTokenSource();
        Task first = rig.Admin.PublishAsync(key, rig.Root, "1").AsTask();
        Task second = rig.Admin.PublishAsync(key, rig.Root, "2", null, cancellation.Token).AsTask();

        await cancellation.CancelAsync();

        await Wait.FailureAsync<OperationCanceledException>(() => second);
        Assert.That(first.IsCompleted, Is.False);
        answer.SetResult(rig.Key);
        await first;
    }

    [Test]
    public async Task A_hung_provider_does_not_keep_other_keys_messages_from_leaving()
    {
        var clock = new Clock();
        await using Rig rig = await Rig.StartOnLoopbackAsync();
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync(
            options => options with { TimeProvider = clock });
        int asked = 0;
        ChannelKey key = ChannelKey.FromProvider(
            _ => ++asked == 1 ? new(rig.Key) : new(new TaskCompletionSource<ChannelKey>().Task));
        await client.SubscribeAsync(key, rig.Root + "a", _ => { });
        await proxy.GoDownAsync(client);

        Task queued = client.PublishAsync(rig.Key, rig.Root + "b", "x", Rig.Confirmed).AsTask();
        proxy.Refusing = false;
        await clock.AdvanceUntilAsync(() => Volatile.Read(ref asked) == 2, TimeSpan.FromMilliseconds(5));
        clock.Advance(client.Options.OperationTimeout / 6);
        await clock.AdvanceUntilAsync(() => queued.IsCompleted, TimeSpan.FromMilliseconds(5));

        await queued;
        Assert.That(asked, Is.EqualTo(2));
    }

    [Test]
    public async Task What_a_device_queued_before_its_first_connection_leaves_with_a_fresh_key()
    {
        var clock = new Clock();
        await using Rig rig = await Rig.StartLocalAsync(new() { TimeProvider = clock });
        Messages got = new();
        await rig.Admin.SubscribeAsync(rig.Key, rig.Root, got.Add);
        ChannelKey key = ChannelKey.FromProvider(async _ => await rig.MakeKeyAsync(ttl: TimeSpan.FromSeconds(10)));
        FaultProxy proxy = rig.Own(await FaultProxy.StartAsync(rig.Endpoint));
        proxy.Refusing = true;
        EmitterClient client = rig.Create(
            options => options with { Endpoints = [proxy.Endpoint], RetryFirstConnect = true });
        Task connecting = client.ConnectAsync();
        await client.PublishAsync(key, rig.Root, "queued");
        await Wait.UntilAsync(() => proxy.AcceptedCount > 1);

        clock.Advance(TimeSpan.FromSeconds(20));
        proxy.Refusing = false;
        await connecting;

        Assert.That((await got.WaitAsync(1))[0].Text, Is.EqualTo("queued"));
    }

    [Test]
    public async Task A_publish_made_in_an_outage_does_not_overtake_an_earlier_retry()
    {
        await using Rig rig = await Rig.StartOnLoopbackAsync();
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync();
        (ChannelKey key, TaskCompletionSource renewing, TaskCompletionSource release) = await RefusedAtFirstAsync(rig);
        Messages got = new();
        await rig.Admin.SubscribeAsync(rig.Key, rig.Root, got.Add);
        List<Task> calls = [client.PublishAsync(key, rig.Root, "1", Rig.Confirmed).AsTask()];
        await renewing.Task.WaitAsync(Wait.Limit);

        await proxy.OutageAsync(client, () =>
        {
            calls.Add(client.PublishAsync(key, rig.Root, "2", Rig.Confirmed).AsTask());
            release.SetResult();
            return Task.CompletedTask;
        });

        await Task.WhenAll(calls);
        Assert.That(await got.BeforeAsync("2"), Is.EqualTo(["1"]));
    }

    [Test]
    public async Task Disposing_flushes_publishes_that_are_waiting_for_a_key()
    {
        await using Rig rig = await Rig.StartAsync();
        EmitterClient client = await rig.ConnectAsync(options => options with { FlushTimeout = Wait.Limit });
        (ChannelKey key, TaskCompletionSource renewing, TaskCompletionSource release) = await RefusedAtFirstAsync(rig);
        Task publishing = client.PublishAsync(key, rig.Root, "x", Rig.Stored).AsTask();
        await renewing.Task.WaitAsync(Wait.Limit);

        ValueTask disposing = client.DisposeAsync();
        release.SetResult();
        await disposing;

        await publishing;
        Assert.That(await rig.Admin.GetHistoryAsync(rig.Key, rig.Root).CountAsync(), Is.EqualTo(1));
    }

    /// <summary>A key that cannot write until its provider, asked a second time, is released.</summary>
    private static async Task<(ChannelKey, TaskCompletionSource, TaskCompletionSource)> RefusedAtFirstAsync(Rig rig)
    {
        ChannelKey readOnly = await rig.MakeKeyAsync(KeyAccess.Read);
        TaskCompletionSource renewing = new(TaskCreationOptions.RunContinuationsAsynchronously);
        TaskCompletionSource release = new(TaskCreationOptions.RunContinuationsAsynchronously);
        int asked = 0;
        return (ChannelKey.FromProvider(async _ =>
        {
            if (++asked == 1)
                return readOnly;
            renewing.TrySetResult();
            await release.Task;
            return rig.Key;
        }), renewing, release);
    }
}
