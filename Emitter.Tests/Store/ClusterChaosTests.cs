using System.Diagnostics;
using Emitter.Testing;
using Emitter.Tests.Support;

namespace Emitter.Tests.Store;

public class ClusterChaosTests
{
    private const int Publishers = 3;

    // A second then fits a reply. A node that has rejoined may never hear its peers, which a crowded one would need.
    private const int PerRound = 2;

    // For an outside cluster: a shell command that kills one node, and later starts it again with its store.
    private static readonly string Restart = Environment.GetEnvironmentVariable("EMITTER_TEST_CLUSTER_RESTART");

    [Test]
    public async Task A_consumer_gets_every_message_once_through_cuts_and_a_node_that_is_killed()
    {
        var random = new Random(1);
        await using ClusterRig cluster =
            await (Restart is null ? ClusterRig.StartLocalAsync(3) : ClusterRig.StartAsync(3));
        Rig rig = cluster.Rig;
        FaultProxy[] proxies = await Task.WhenAll(
            cluster.Endpoints.Select(async endpoint => rig.Own(await FaultProxy.StartAsync(endpoint))));
        Task<EmitterClient> ConnectAsync(int node) => rig.ConnectAsync(options => options with
        {
            Endpoints = [.. proxies[node..].Concat(proxies[..node]).Select(proxy => proxy.Endpoint)],
            LoggerFactory = null,
        });
        EmitterClient[] publishers = await Task.WhenAll(Enumerable.Range(0, Publishers).Select(ConnectAsync));
        Recorder<StoredMessage> got = new();
        await (await ConnectAsync(0)).ConsumeAsync(rig.Key, rig.Root + "data/#", got.Add);
        int published = 0;
        async Task PublishAsync(Func<bool> goesOn)
        {
            for (int round = 0; round < 20 || goesOn(); round++, published += PerRound)
            {
                if (random.Next(20) == 0)
                    random.GetItems(proxies, 1)[0].CutAfter(random.Next(1, 2000), FaultDirection.ToClient);
                await Task.WhenAll(publishers.SelectMany((publisher, index) => Numbers.From(published, PerRound).Select(
                    number =>
                        publisher.PublishAsync(rig.Key, $"{rig.Root}data/{index}", number, Rig.Stored).AsTask())));
            }
        }

        await PublishAsync(() => false);
        Task restarting = RestartNodeAsync(cluster, hasBeenMissed: () => rig.Errors.Count > 0);
        await PublishAsync(() => !restarting.IsCompleted);
        await restarting;
        await PublishAsync(() => false);

        // After a rejoin, a real cluster can take 2 s for every request.
        int Distinct() => got.Items.DistinctBy(message => (message.Channel, message.Text)).Count();
        TimeSpan limit = Restart is null ? Wait.Limit : TimeSpan.FromMinutes(4);
        await Wait.UntilAsync(() => got.Count >= Publishers * published && Distinct() == Publishers * published, limit);
        Assert.That(got.Items.Select(message => message.Id).Distinct().Count(), Is.EqualTo(got.Count));

        // A publisher sends again what was not acknowledged, so only its first copies on a node count up.
        foreach (var run in got.Items.GroupBy(message => (message.Channel, ClusterRigStore.OriginOf(message))))
            Assert.That(run.Select(Numbers.Of).Distinct(), Is.Ordered);
        string[] errors = [.. rig.Errors.Items.Select(error => error.Message).Distinct()];
        TestContext.Out.WriteLine($"{got.Count} handled. Errors: {string.Join('\n', errors)}");
    }

    private static async Task RestartNodeAsync(ClusterRig cluster, Func<bool> hasBeenMissed)
    {
        if (Restart is not null)
        {
            using Process command = Process.Start("sh", ["-c", Restart]);
            await command.WaitForExitAsync().WaitAsync(Wait.Limit * 2);
            Assert.That(command.ExitCode, Is.Zero);
            return;
        }
        await cluster.Cluster.KillAsync(2);
        await Wait.UntilAsync(hasBeenMissed);
        await cluster.Cluster.RestartAsync(2);
    }
}
