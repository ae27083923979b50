using Emitter.Testing;
using Emitter.Tests.Support;

namespace Emitter.Tests.Resilience;

[Parallelizable(ParallelScope.All)]
public class RestoreTests
{
    [Test]
    public async Task Subscriptions_groups_and_watches_are_back_before_queued_publishes_leave()
    {
        await using Rig rig = await Rig.StartOnLoopbackAsync();
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync();
        Messages plain = new(), shared = new();
        Recorder<PresenceEvent> presence = new();
        await client.SubscribeAsync(rig.Key, rig.Root + "a", plain.Add);
        await client.SubscribeAsync(
            await rig.MakeKeyAsync(
                target: "#"), rig.Root + "jobs", shared.Add, new SubscribeOptions { ShareGroup = "g" });
        await client.PresenceSubscribeAsync(rig.Key, rig.Root + "room", presence.Add);
        Task<Subscription> madeOffline = null;

        await proxy.OutageAsync(client, async () =>
        {
            await client.PublishAsync(rig.Key, rig.Root + "a", "queued");
            await client.PublishAsync(rig.Key, rig.Root + "jobs", "job");
            madeOffline = client.SubscribeAsync(rig.Key, rig.Root + "room", _ => { });
            Assert.That(madeOffline.IsCompleted, Is.False);
        });
        await madeOffline;

        Assert.That(
            ((await plain.WaitAsync(1))[0].Text, (await shared.WaitAsync(1))[0].Text), Is.EqualTo(("queued", "job")));
        Assert.That((await presence.WaitAsync(3)).Select(each => each.Kind),
            Is.EqualTo([PresenceEventKind.Status, PresenceEventKind.Status, PresenceEventKind.Joined]));
    }

    [Test]
    public async Task Ten_thousand_subscriptions_come_back()
    {
        await using Rig rig = await Rig.StartOnLoopbackAsync();
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync();
        Messages got = new();
        List<string> channels = Numbers.From(0, 10_000).ConvertAll(n => $"{rig.Root}d{n}");
        await Task.WhenAll(channels.Select(channel => client.SubscribeAsync(rig.Key, channel, got.Add)));

        await proxy.GoDownAsync(client);
        proxy.Refusing = false;

        // A real broker takes some milliseconds for each, so this waits for progress and not for the whole.
        for (long answered = 0; client.State != ConnectionState.Connected; answered = proxy.BytesToClient)
            await Wait.UntilAsync(() => proxy.BytesToClient > answered || client.State == ConnectionState.Connected);
        await Task.WhenAll(channels.Select(channel => rig.Admin.PublishAsync(rig.Key, channel, channel).AsTask()));

        await got.WaitAsync(10_000);
        Assert.That(got.Texts.ToHashSet().SetEquals(channels), Is.True);
    }

    [Test]
    public async Task What_was_unsubscribed_offline_is_not_restored()
    {
        await using Rig rig = await Rig.StartOnLoopbackAsync();
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync();
        await client.SubscribeAsync(rig.Key, rig.Root + "a", _ => { });

        await proxy.OutageAsync(client, async () =>
        {
            Task pending = client.SubscribeAsync(rig.Key, rig.Root + "a", _ => { });
            await client.UnsubscribeAsync(rig.Root + "a");
            await pending;
        });

        await Wait.UntilAsync(async () => (await client.PresenceStatusAsync(rig.Key, rig.Root + "a")).Who.Count == 0);
    }

    [Test]
    public async Task A_subscription_that_is_now_refused_ends_visibly_and_the_others_go_on()
    {
        await using Rig rig = await Rig.StartOnLoopbackAsync();
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync();
        rig.NeedsBans();
        ChannelKey doomed = await rig.MakeKeyAsync();
        Messages silenced = new(), kept = new();
        Subscription ended = await client.SubscribeAsync(doomed, rig.Root + "a", silenced.Add);
        Subscription<Message> stream = await client.SubscribeAsync(doomed, rig.Root + "b");
        PresenceRoster roster = await client.TrackPresenceAsync(doomed, rig.Root + "c");
        await client.SubscribeAsync(rig.Key, rig.Root + "a", kept.Add);

        await proxy.OutageAsync(client, () => rig.Admin.BanKeyAsync(rig.MasterKey, doomed));
        await rig.PublishAsync("a", "x");

        await kept.WaitAsync(1);
        Assert.That(silenced.Items, Is.Empty);
        Assert.That((await Wait.FailureAsync(() => ended.Completion)).Status, Is.EqualTo(401));
        Assert.That((await Wait.FailureAsync(() => roster.Completion)).Status, Is.EqualTo(401));
        Assert.That(
            (await Wait.FailureAsync(async () => await stream.ToListAsync())).Channel, Is.EqualTo(rig.Root + "b/"));
        Assert.That((await rig.ExpectAsync(EmitterErrorKind.Refused)).Message, Does.Contain("has ended"));
    }

    [Test]
    public async Task A_subscribe_survives_a_cut_at_any_byte(
        [Values] FaultDirection direction, [Values(null, 3)] int? last)
    {
        await using Rig rig = await Rig.StartLocalAsync(new() { FlushRate = int.MaxValue });
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync(
            options => options with { MaxReconnectDelay = TimeSpan.FromMilliseconds(2) });
        await rig.PublishAsync("a", Rig.Stored, "1", "2", "3");
        for (int bytes = 1; bytes < (last is null ? 70 : 330); bytes += last is null ? 2 : 7)
        {
            Messages got = new();
            long connections = proxy.AcceptedCount;
            proxy.CutAfter(bytes, direction);
            await using Subscription subscription = await client.SubscribeAsync(
                rig.Key, rig.Root + "a", got.Add, new SubscribeOptions { Last = last });
            await Wait.UntilAsync(
                async () => await client.GetConnectionInfoAsync() is not null && proxy.AcceptedCount > connections);
            await client.PublishAsync(rig.Key, rig.Root + "a", "end", Rig.Confirmed);

            Assert.That(
                await got.BeforeAsync("end"), Is.EqualTo(Numbers.From(1, 3).TakeLast(last ?? 1)), $"cut after {bytes}");
        }
    }
}
