using System.Globalization;
using Emitter.Testing;
using Emitter.Tests.Support;

namespace Emitter.Tests.Store;

[Parallelizable(ParallelScope.All)]
public class ChaosTests
{
    private const int Publishers = 2;
    private const int Subscribers = 2;

    [TestCaseSource(typeof(Seeds), nameof(Seeds.All))]
    public Task Twenty_thousand_messages_survive_a_hundred_cuts(int seed) =>
        RunAsync(seed, messages: 20_000, cuts: 100);

    [Test, Explicit("Takes minutes.")]
    public async Task A_million_messages_survive_a_thousand_cuts_in_flat_memory()
    {
        List<long> heap = await RunAsync(seed: 3, messages: 1_000_000, cuts: 1000, new() { MaxStoredBytes = 16 << 20 });

        TestContext.Out.WriteLine($"Heap at each tenth, MiB: {string.Join(' ', heap.Select(bytes => bytes >> 20))}");
        Assert.That(heap[^3..].Min(), Is.LessThan(heap[2..5].Max() + (8 << 20)));
    }

    /// <summary>
    /// The seed fixes which link is cut, and at which byte; scheduling does the rest.
    /// Returns the heap's size at each tenth of a long run.
    /// </summary>
    private static async Task<List<long>> RunAsync(int seed, int messages, int cuts, LocalBrokerOptions broker = null)
    {
        var random = new Random(seed);
        await using Rig rig = await (broker is null ? StartAsync(seed) : Rig.StartLocalAsync(broker));
        var links = await Task.WhenAll(
            Enumerable.Range(0, Publishers + Subscribers)
            .Select(_ => rig.ConnectThroughProxyAsync(options => options with { LoggerFactory = null })));
        List<Sequence> sequences = [];
        List<PresenceRoster> rosters = [];
        foreach ((EmitterClient client, _) in links)
        {
            await client.SubscribeAsync(rig.Key, rig.Root + "room", _ => { });
            rosters.Add(await client.TrackPresenceAsync(rig.Key, rig.Root + "room"));
        }
        foreach ((EmitterClient client, _) in links[Publishers..])
        {
            sequences.Add(new Sequence());
            await client.SubscribeAsync(
                rig.Key, rig.Root + "data/+", sequences[^1].Add, new SubscribeOptions { CatchUp = true });
        }

        List<long> heap = [];
        int perRound = messages / Publishers / cuts;
        for (int round = 0; round < cuts; round++)
        {
            int victim = random.Next(links.Length);
            FaultProxy proxy = links[victim].Proxy;
            await Wait.UntilAsync(() => proxy.ConnectionCount > 0);
            long connections = proxy.AcceptedCount;
            if (random.Next(4) == 0)
            {
                proxy.Cut();
            }
            else
            {
                proxy.CutAfter(
                    random.Next(1, perRound * 4),
                    victim >= Publishers || random.Next(2) == 0 ? FaultDirection.ToClient : FaultDirection.ToBroker);
            }

            await Task.WhenAll(
                Enumerable.Range(0, Publishers).SelectMany(publisher => Numbers.From(round * perRound, perRound)
                .Select(number => links[publisher].Client.PublishAsync(
                    rig.Key, $"{rig.Root}data/{publisher}", number, Rig.Stored).AsTask())));
            await Wait.UntilAsync(() => proxy.AcceptedCount > connections, $"cut {round} happens");
            if (cuts >= 1000 && (round + 1) % (cuts / 10) == 0)
                heap.Add(GC.GetTotalMemory(forceFullCollection: true));
        }

        await Wait.UntilAsync(
            () => sequences.All(sequence => sequence.Fault is not null || sequence.Next.Sum() == messages));
        Assert.That(sequences.Select(sequence => sequence.Fault), Is.All.Null);
        ConnectionInfo[] present = await Task.WhenAll(links.Select(link => link.Client.GetConnectionInfoAsync()));
        HashSet<string> truth = [.. present.Select(info => info.Id)];
        await Wait.UntilAsync(
            () => rosters.All(roster => roster.IsComplete && truth.SetEquals(roster.Select(member => member.Id))));
        Assert.That(rig.Errors.Items, Is.Empty);

        // A publisher's resend is stored twice, and so delivered twice. What was stored once must have come once,
        // but for a first message: cut off on its own, it is not yet one of a run, and so in doubt.
        if (broker is null)
        {
            Sequence store = new();
            (await rig.Admin.GetHistoryAsync(rig.Key, rig.Root + "data").ToListAsync()).ForEach(store.Add);
            var repeats = sequences.SelectMany(sequence => sequence.Repeats.Items.Except(store.Repeats.Items));
            Assert.That(repeats.Where(repeat => repeat.Number > 0), Is.Empty);
        }
        TestContext.Out.WriteLine(
            $"Repeats per subscriber: {string.Join(' ', sequences.Select(sequence => sequence.Repeats.Count))}");
        return heap;
    }

    // With jitter, ids, storing and delivery fall out of order as they do on the real broker.
    private static Task<Rig> StartAsync(int seed) => TestBroker.Endpoint is null
        ? Rig.StartLocalAsync(new() { Jitter = TimeSpan.FromMilliseconds(1), Seed = seed })
        : Rig.StartOnLoopbackAsync();

    /// <summary>Checks that each publisher's first deliveries count up without a gap.</summary>
    private sealed class Sequence
    {
        public int[] Next { get; } = new int[Publishers];

        public Recorder<(int Publisher, int Number)> Repeats { get; } = new();

        public string Fault { get; private set; }

        public void Add(Message message)
        {
            (int publisher, int number) =
                (message.Channel[^2] - '0', int.Parse(message.Text, CultureInfo.InvariantCulture));
            if (number < Next[publisher])
                Repeats.Add((publisher, number));
            if (number > Next[publisher])
                Fault ??= $"publisher {publisher}: got {number} before {Next[publisher]}";
            Next[publisher] = Math.Max(Next[publisher], number + 1);
        }
    }
}
