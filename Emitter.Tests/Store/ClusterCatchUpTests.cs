using Emitter.Testing;
using Emitter.Tests.Support;

namespace Emitter.Tests.Store;

[Parallelizable(ParallelScope.All)]
public class ClusterCatchUpTests
{
    private static readonly SubscribeOptions CatchUp = new() { CatchUp = true };

    [Test]
    public async Task Messages_that_nodes_take_in_turn_all_arrive_once([Values(2, 3)] int nodes)
    {
        await using ClusterRig rig = await ClusterRig.StartAsync(nodes);
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync(0);
        await rig.StoreAsync(1, "from before");
        Messages got = new();
        await client.SubscribeAsync(rig.Key, rig.Root + "a", got.Add, CatchUp with { Last = 0 });
        async Task TakeTurnsAsync(int first)
        {
            for (int turn = 0; turn < 10; turn++)
                await rig.StoreAsync(turn % 2, Numbers.From(first + (turn * 10), 10));
        }

        await TakeTurnsAsync(0);
        await proxy.OutageAsync(client, () => TakeTurnsAsync(100));
        await TakeTurnsAsync(200);
        await proxy.OutageAsync(client, () => TakeTurnsAsync(300));

        await Wait.UntilAsync(() => got.Texts.Distinct().Count() >= 400);
        Assert.That(got.Texts, Is.EquivalentTo(Numbers.From(0, 400)));
    }

    [Test]
    public async Task A_node_that_is_silent_during_the_catch_up_is_reported_and_its_messages_come_late()
    {
        await using ClusterRig rig = await ClusterRig.StartLocalAsync(2, ClusterRigStore.WithRealPeerTimeout());
        (EmitterClient client, FaultProxy proxy) = await rig.Rig.ConnectThroughProxyAsync();
        Messages got = new();
        await client.SubscribeAsync(rig.Key, rig.Root + "a", got.Add, CatchUp);

        await proxy.OutageAsync(client, async () =>
        {
            await rig.StoreAsync(0, "0");
            await rig.StoreAsync(1, Numbers.From(1, 10));
            rig.Cluster.Stall(1);
        });
        EmitterException gap = await rig.Rig.ExpectAsync(EmitterErrorKind.Incomplete);
        rig.Cluster.Resume(1);
        await got.WaitAsync(11);

        Assert.That(gap.Message, Does.Contain("does not answer"));
        Assert.That(got.Texts, Is.EquivalentTo(Numbers.From(0, 11)));
    }

    [Test]
    public async Task A_node_that_is_down_during_the_catch_up_is_reported()
    {
        await using ClusterRig rig = await ClusterRig.StartLocalAsync(2);
        EmitterClient client = await rig.ConnectAsync(1);
        await client.SubscribeAsync(rig.Key, rig.Root + "a", _ => { }, CatchUp);

        await rig.Cluster.KillAsync(1);

        Assert.That((await rig.Rig.ExpectAsync(EmitterErrorKind.Incomplete)).Message, Does.Contain(rig.Endpoints[1]));
    }

    [Test]
    public async Task A_message_that_is_lost_between_nodes_comes_from_the_store()
    {
        await using ClusterRig rig = await ClusterRig.StartLocalAsync(2);
        ChannelKey key = rig.Key;
        EmitterClient other = await rig.ConnectOnlyToAsync(0);
        EmitterClient client = await rig.ConnectOnlyToAsync(0);
        Messages got = new();

        // Subscriptions collide per node, and the second hears nothing from the others.
        await other.SubscribeAsync(key, rig.Root + "x/y", _ => { });
        await client.SubscribeAsync(key, rig.Root + "y/x", got.Add, CatchUp);
        EmitterClient publisher = await rig.ConnectOnlyToAsync(1);
        await publisher.PublishAsync(key, rig.Root + "y/x", "far", Rig.Stored);
        await rig.Rig.PublishAsync("y/x", Rig.Stored, "near");
        await got.WaitAsync(2);

        Assert.That(got.Texts, Is.EqualTo(["near", "far"]));
    }
}
