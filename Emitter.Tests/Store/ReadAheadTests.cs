using Emitter.Tests.Support;

namespace Emitter.Tests.Store;

public class ReadAheadTests
{
    [Test]
    public async Task A_crowded_second_comes_back_whole_however_its_counters_and_sizes_vary([Values(1, 2)] int seed)
    {
        await using Rig rig = await Rig.StartLocalAsync(new() { TimeProvider = new Clock(), FlushRate = int.MaxValue });
        var random = new Random(seed);
        List<string> published = [];
        for (int stretch = 0; stretch < 12; stretch++)
        {
            int length = random.Next(500, 2000);
            int othersBetween = random.Next(4);
            List<Task> calls = [];
            for (int count = random.Next(100, 300); count > 0; count--)
            {
                published.Add($"{published.Count}".PadRight(length));
                calls.Add(rig.Admin.PublishAsync(rig.Key, rig.Root + "h", published[^1], Rig.Stored).AsTask());
                for (int other = 0; other < othersBetween; other++)
                    calls.Add(rig.Admin.PublishAsync(rig.Key, rig.Root + "other", "x", Rig.Confirmed).AsTask());
            }
            await Task.WhenAll(calls);
        }

        List<StoredMessage> read = await rig.Admin.GetHistoryAsync(rig.Key, rig.Root + "h").ToListAsync();

        Assert.That(read.Select(message => message.Text), Is.EqualTo(published));
    }
}
