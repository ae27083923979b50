using Emitter.Tests.Support;

namespace Emitter.Tests.Client;

[Parallelizable(ParallelScope.All)]
public class ShareAndWillTests
{
    private static readonly SubscribeOptions Workers = new() { ShareGroup = "workers" };

    [Test]
    public async Task Two_workers_handle_each_of_1000_jobs_once([Values] bool onOneClient)
    {
        await using Rig rig = await Rig.StartAsync();
        ChannelKey key = await rig.MakeKeyAsync(target: $"$share/workers/{rig.Root}#");
        Messages first = new();
        Messages second = new();
        EmitterClient client = await rig.ConnectAsync();
        await client.SubscribeAsync(key, rig.Root + "jobs", first.Add, Workers);
        EmitterClient secondClient = onOneClient ? client : await rig.ConnectAsync();
        await secondClient.SubscribeAsync(key, $"$share/workers/{rig.Root}jobs", second.Add);

        await rig.PublishAsync("jobs", Numbers.From(1000, 1000));

        await Wait.UntilAsync(() => first.Count + second.Count >= 1000);
        Assert.That(first.Texts.Concat(second.Texts).Order(), Is.EqualTo(Numbers.From(1000, 1000)));
        Assert.That(new[] { first.Count, second.Count }, Has.All.GreaterThan(0));
        Assert.That(first.Items[0].Channel, Is.EqualTo(rig.Root + "jobs/"));
    }

    [Test]
    public async Task Unsubscribing_the_channel_leaves_the_group()
    {
        await using Rig rig = await Rig.StartAsync();
        ChannelKey key = await rig.MakeKeyAsync(target: $"$share/workers/{rig.Root}#");
        Messages staying = new();
        EmitterClient leaving = await rig.ConnectAsync();
        await leaving.SubscribeAsync(key, rig.Root + "jobs", _ => { }, Workers);
        await rig.Admin.SubscribeAsync(key, rig.Root + "jobs", staying.Add, Workers);

        await leaving.UnsubscribeAsync(rig.Root + "jobs");
        await rig.PublishAsync("jobs", Numbers.From(0, 50));

        Assert.That(await staying.WaitAsync(50), Has.Count.EqualTo(50));
    }

    [Test]
    public async Task A_key_for_the_plain_channel_is_told_the_target_that_it_needs()
    {
        await using Rig rig = await Rig.StartAsync();
        EmitterException error = await Wait.FailureAsync(
            () => rig.Admin.SubscribeAsync(rig.Key, rig.Root + "jobs", _ => { }, Workers));
        Assert.That(error.Message, Does.Contain($"a target that covers '$share/workers/{rig.Root}jobs/'"));
    }

    [Test]
    public async Task The_will_is_published_on_a_clean_close_too()
    {
        await using Rig rig = await Rig.StartAsync();
        Messages got = new();
        await rig.Admin.SubscribeAsync(rig.Key, rig.Below, got.Add);
        EmitterClient device = await rig.ConnectAsync(
            options => options with { Will = new LastWill(rig.Key, rig.Root + "gone", "d1") { Retain = true } });

        await device.DisconnectAsync();

        Message will = (await got.WaitAsync(1))[0];
        Assert.That((will.Channel, will.Text), Is.EqualTo((rig.Root + "gone/", "d1")));
    }

    [Test]
    public async Task Jobs_that_arrive_while_a_worker_is_subscribing_are_not_lost([Values] bool isFirst)
    {
        await using var server = new ScriptedServer();
        await using EmitterClient client = await server.ConnectAsync();
        Messages got = new();
        for (int worker = isFirst ? 1 : 0; worker < 2; worker++)
        {
            Task subscribing = client.SubscribeAsync(Rig.UnknownKey, "jobs", got.Add, Workers);
            Heard subscribe = await server.NextAsync();
            foreach (string job in Numbers.From(0, worker * 20))
                await subscribe.SendAsync("jobs/", job);
            await subscribe.AcknowledgeAsync();
            await subscribing;
        }

        await got.WaitAsync(20);
        Assert.That(got.Texts, Is.EqualTo(Numbers.From(0, 20)));
    }
}
