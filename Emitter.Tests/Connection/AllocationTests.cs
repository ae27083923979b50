using Emitter.Tests.Support;

namespace Emitter.Tests.Connection;

/// <summary>Counts what the calls allocate on their own thread, once the first rounds have filled the pools.</summary>
[NonParallelizable]
public class AllocationTests
{
    private const int CallsPerRound = 200;

    [Test]
    public async Task A_publish_to_a_new_channel_allocates_under_100_bytes([Values] Delivery delivery)
    {
        await using Rig rig = await Rig.StartLocalAsync(new() { FlushRate = int.MaxValue });

        long bytes = await BytesPerCallAsync(rig, rig.Admin, new byte[64], new() { Delivery = delivery });

        Assert.That(bytes, Is.LessThan(100));
    }

    [Test]
    public async Task A_publish_that_waits_for_room_allocates_under_100_bytes()
    {
        await using Rig rig = await Rig.StartLocalAsync(new() { FlushRate = int.MaxValue });
        EmitterClient client = await rig.ConnectAsync(options => options with { MaxSendQueueBytes = 1 });

        long bytes = await BytesPerCallAsync(rig, client, new byte[8000], new PublishOptions());

        Assert.That(bytes, Is.LessThan(100));
    }

    private static async Task<long> BytesPerCallAsync(
        Rig rig, EmitterClient client, byte[] payload, PublishOptions options)
    {
        var calls = new Task[CallsPerRound];
        long least = long.MaxValue;
        for (int round = 0; round < 10; round++)
        {
            List<string> channels = Numbers.From(round * CallsPerRound, CallsPerRound).ConvertAll(n => rig.Root + n);
            long before = GC.GetAllocatedBytesForCurrentThread();
            for (int i = 0; i < calls.Length; i++)
                calls[i] = client.PublishAsync(rig.Key, channels[i], payload, options).AsTask();
            least = Math.Min(least, GC.GetAllocatedBytesForCurrentThread() - before);
            await Task.WhenAll(calls).WaitAsync(Wait.Limit);
        }
        return least / CallsPerRound;
    }
}
