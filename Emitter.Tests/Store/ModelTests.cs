using Emitter.Testing;
using Emitter.Tests.Support;

namespace Emitter.Tests.Store;

/// <summary>
/// Seeded runs with few distinct payloads, several publishers, stored, unstored and expiring messages, delay, cuts and
/// restarts. The store is the oracle.
/// </summary>
[Parallelizable(ParallelScope.All)]
public class ModelTests
{
    private const int Publishers = 3;
    private const int Steps = 60;

    private static readonly PublishOptions Brief = Rig.Stored with { Ttl = TimeSpan.FromSeconds(1) };

    [Test]
    public async Task Handlers_agree_with_the_store(
        [ValueSource(typeof(Seeds), nameof(Seeds.All))] int seed, [Values(1, 2, 3)] int nodes)
    {
        var random = new Random(seed);
        LocalBrokerOptions broker = ClusterRig.Quick.Broker with { Jitter = TimeSpan.FromMilliseconds(3), Seed = seed };
        await using ClusterRig cluster = await ClusterRig.StartLocalAsync(
            nodes, ClusterRig.Quick with { Broker = broker, Seed = seed });
        Rig rig = cluster.Rig;
        rig.Expect(EmitterErrorKind.Incomplete);
        FaultProxy[] proxies = await Task.WhenAll(
            cluster.Endpoints.Select(async each => rig.Own(await FaultProxy.StartAsync(each))));
        EmitterClient Reader() =>
            rig.Create(options => options with { Endpoints = [.. proxies.Select(each => each.Endpoint)] });
        EmitterClient subscriber = Reader(), consuming = Reader();
        await Task.WhenAll(subscriber.ConnectAsync(), consuming.ConnectAsync());
        Recorder<EmitterException> excuses = new();
        subscriber.Error += (_, error) => excuses.Add(error);
        Messages caughtUp = new(), retained = new();
        Recorder<StoredMessage> consumed = new();
        var durable = new ConsumeOptions { Positions = new MemoryPositions() };
        string streams = rig.Root + "a/#";
        await subscriber.SubscribeAsync(rig.Key, streams, caughtUp.Add, new SubscribeOptions { CatchUp = true });
        await subscriber.SubscribeAsync(rig.Key, rig.Root + "state", retained.Add);
        Subscription consumer = await consuming.ConsumeAsync(rig.Key, streams, consumed.Add, durable);
        EmitterClient[] publishers = await Task.WhenAll(
            Enumerable.Range(0, Publishers).Select(number => cluster.ConnectOnlyToAsync(number % nodes)));
        string state = null;
        bool hasRestarted = false;

        for (int step = 0; step < Steps; step++)
        {
            Task publishing = Task.WhenAll(
                publishers.SelectMany((publisher, number) => Burst(random, rig, publisher, number)));
            switch (random.Next(12))
            {
                case 0 or 1:
                    random.GetItems(proxies, 1)[0].Cut();
                    break;
                case 2:
                    random.GetItems(proxies, 1)[0].CutAfter(random.Next(2000), FaultDirection.ToClient);
                    break;
                case 3:
                    random.GetItems(proxies, 1)[0].Delay = TimeSpan.FromMilliseconds(random.Next(3) * 10);
                    break;
                case 4 when step % 2 == 0:
                    await cluster.Cluster.RestartAsync(random.Next(nodes));
                    hasRestarted = true;
                    break;
                case 5:
                    await consumer.DrainAsync();
                    consumer = await consuming.ConsumeAsync(rig.Key, streams, consumed.Add, durable);
                    break;
                case 6:
                    // Two lives of a node have no order within a second.
                    if (hasRestarted && nodes == 1)
                        await cluster.NextSecondAsync();
                    hasRestarted = false;
                    state = $"state {random.Next(3)}";
                    await rig.PublishAsync("state", Rig.Retained, state);
                    break;
            }
            await publishing;
        }

        List<StoredMessage> truth = await (await cluster.ConnectAsync(0)).GetHistoryAsync(rig.Key, rig.Root + "a")
            .Where(message => message.Text != "brief").ToListAsync();
        await Wait.UntilAsync(() => !truth.ExceptBy(consumed.Items.Select(each => each.Id), each => each.Id).Any());
        await Wait.UntilAsync(
            () => excuses.Count > 0 || HasEveryOne(caughtUp.Items, truth), "the catch-up has every message");
        if (nodes == 1)
        {
            await Wait.UntilAsync(
                () => retained.Texts.LastOrDefault() == state, "the handler ends on the retained value");
        }

        Assert.That(consumed.Items.Select(message => message.Id), Is.Unique);
        foreach (IGrouping<string, StoredMessage> published in truth.GroupBy(message => message.Channel))
        {
            // Ids of two lives of one node have no order within a second, so compare each life on its own.
            IEnumerable<StoredMessage> got = consumed.Items.Where(
                each => each.Channel == published.Key && each.Text != "brief");
            Assert.That(ByOrigin(got), Is.EqualTo(ByOrigin(published)));
        }
        if (nodes == 1)
            Assert.That(excuses.Items, Is.Empty);
    }

    /// <summary>An unstored message can equal a stored one. Each publisher has a channel of its own.</summary>
    private static List<Task> Burst(Random random, Rig rig, EmitterClient publisher, int number) =>
        [.. Enumerable.Range(0, random.Next(8)).Select(_ =>
        {
            (string text, PublishOptions options) = random.Next(8) switch
            {
                0 => ("brief", Brief),
                1 when number > 0 => ($"{random.Next(3)}", Rig.Confirmed),
                _ => ($"{random.Next(3)}", Rig.Stored),
            };
            return publisher.PublishAsync(rig.Key, $"{rig.Root}a/p{number}", text, options).AsTask();
        })];

    private static bool HasEveryOne(List<Message> got, List<StoredMessage> truth)
    {
        var counts = got.CountBy(message => (message.Channel, message.Text)).ToDictionary();
        return truth.CountBy(message => (message.Channel, message.Text))
            .All(stored => counts.GetValueOrDefault(stored.Key) >= stored.Value);
    }

    private static IEnumerable<string> ByOrigin(IEnumerable<StoredMessage> messages) => messages
        .OrderBy(ClusterRigStore.OriginOf, StringComparer.Ordinal)
        .Select(message => message.Id);
}
