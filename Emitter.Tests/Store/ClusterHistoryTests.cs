using Emitter.Testing;
using Emitter.Tests.Support;

namespace Emitter.Tests.Store;

[Parallelizable(ParallelScope.All)]
public class ClusterHistoryTests
{
    [Test]
    public async Task Seconds_stored_through_different_nodes_come_back_whole([Values(2, 3)] int nodes)
    {
        await using ClusterRig rig = await ClusterRig.StartAsync(nodes);
        for (int node = 0; node < 2; node++)
        {
            await rig.StoreAsync(node, Numbers.From(node * 500, 500));
            await rig.NextSecondAsync();
        }

        // The admin knows one endpoint, and not that it is a cluster.
        Assert.That(Texts(await rig.ReadAsync(rig.Rig.Admin)), Is.EqualTo(Numbers.From(0, 1000)));
    }

    [Test]
    public async Task Paging_with_Before_skips_nothing_across_nodes(
        [Values] bool secondsApart, [Values] bool newestFirst)
    {
        await using ClusterRig rig = await ClusterRig.StartAsync();
        for (int number = 0; number < 6; number++)
        {
            await rig.StoreAsync(number % 2, Numbers.From(number, 1));
            if (secondsApart && number % 2 == 0)
                await rig.NextSecondAsync();
        }

        List<StoredMessage> paged = [];
        for (int page = 0; page < 4; page++)
        {
            var options =
                new HistoryOptions { Last = 2, NewestFirst = newestFirst, Before = paged.FirstOrDefault()?.Id };
            List<StoredMessage> found = await rig.ReadAsync(rig.Rig.Admin, options);
            paged.InsertRange(0, newestFirst ? Enumerable.Reverse(found) : found);
        }

        Assert.That(Texts(paged), Is.EquivalentTo(Numbers.From(0, 6)));
        Assert.That(Texts(paged), Is.EqualTo(Texts(await rig.ReadAsync(rig.Rig.Admin))));
    }

    [Test]
    public async Task Messages_of_any_size_come_back_whole_if_each_second_came_through_one_node()
    {
        await using ClusterRig rig = await ClusterRig.StartAsync();
        List<string> texts = [.. Numbers.From(0, 60).Select((text, i) => text.PadRight(i % 7 < 2 ? 45_000 : i * 100))];
        for (int part = 0; part < 3; part++)
        {
            await rig.StoreAsync(part % 2, texts.Skip(part * 20).Take(20));
            await rig.NextSecondAsync();
        }

        Assert.That(Texts(await rig.ReadAsync(rig.Rig.Admin)).SequenceEqual(texts), Is.True);
    }

    [TestCase(2, 1000, 1000, 0)]
    [TestCase(2, 1000, 3, 0)]
    [TestCase(2, 1, 1000, 0)]
    [TestCase(3, 700, 700, 700)]
    [TestCase(3, 1000, 2, 300)]
    public async Task A_crowded_second_on_several_nodes_is_read_through_every_endpoint(int nodes, int a, int b, int c)
    {
        await using ClusterRig rig = await ClusterRig.StartAsync(nodes);
        List<string>[] texts = [.. new[] { a, b, c }.Select((count, node) => Numbers.From(node * 10_000, count))];
        await rig.NextSecondAsync();
        await Task.WhenAll(texts.Take(nodes).Select((part, node) => rig.StoreAsync(node % rig.Endpoints.Count, part)));

        for (int node = 0; node < 2; node++)
        {
            List<string> found = Texts(await rig.ReadAsync(await rig.ConnectAsync(node)));
            Assert.That(found, Has.Count.EqualTo(a + b + c));
            foreach (HashSet<string> part in texts.Select(each => each.ToHashSet()))
                Assert.That(found.Where(part.Contains), Is.EqualTo(part));
        }
    }

    [Test]
    public async Task A_crowded_second_that_one_endpoint_cannot_finish_fails_the_read([Values] bool knowsOfCluster)
    {
        await using ClusterRig rig = await ClusterRig.StartLocalAsync(2, ClusterRigStore.AtOneSecond());
        await rig.StoreAsync(0, Numbers.From(0, 2000));
        await rig.StoreAsync(1, "b0", "b1", "b2");
        EmitterClient client = knowsOfCluster ? await rig.ConnectOnlyToAsync(0) : rig.Rig.Admin;

        EmitterException error = await Wait.FailureAsync(() => rig.ReadAsync(client));

        Assert.That(error.Kind, Is.EqualTo(EmitterErrorKind.Incomplete));
        Assert.That(error.Message, Does.Contain("List every node in Endpoints"));
    }

    [Test]
    public async Task A_silent_node_fails_the_read_instead_of_being_left_out()
    {
        await using ClusterRig rig = await ClusterRig.StartLocalAsync(2, ClusterRigStore.WithRealPeerTimeout());
        await rig.StoreAsync(0, "near");
        await rig.StoreAsync(1, "far");

        rig.Cluster.Stall(1);
        EmitterException error = await Wait.FailureAsync(() => rig.ReadAsync(rig.Rig.Admin));
        rig.Cluster.Resume(1);

        Assert.That(error.Kind, Is.EqualTo(EmitterErrorKind.Incomplete));
        Assert.That(Texts(await rig.ReadAsync(rig.Rig.Admin)), Is.EquivalentTo(["near", "far"]));
    }

    [Test]
    public async Task A_slow_link_is_not_taken_for_a_silent_node()
    {
        await using ClusterRig rig = await ClusterRig.StartAsync();
        await rig.StoreAsync(1, new string('x', 12_000));
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync(0);
        proxy.BytesPerSecondToClient = 6_000;

        Assert.That(await rig.ReadAsync(client), Has.Count.EqualTo(1));
    }

    private static List<string> Texts(List<StoredMessage> messages) => messages.ConvertAll(message => message.Text);
}
