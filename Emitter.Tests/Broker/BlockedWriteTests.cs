using Emitter.Tests.Broker.Support;

namespace Emitter.Tests.Broker;

/// <summary>The broker writes without a queue, and cannot send quite as much as it can receive.</summary>
[Parallelizable(ParallelScope.All)]
public class BlockedWriteTests
{
    // Far more than the buffers of a socket hold.
    private const int FloodCount = 400;
    private static readonly string Large = new('x', 60_000);

    [Test]
    public async Task A_subscriber_that_does_not_read_blocks_its_publisher_until_it_is_closed_after_120_seconds(
        [Values("mqtt", "ws")] string scheme)
    {
        await using Bench bench = await Bench.StartAsync();
        WireClient deaf = await bench.ConnectAsync(scheme: scheme);
        await deaf.SubscribeAsync($"{bench.Key}/big/");

        Task flood = FloodAsync(bench);
        await UntilBlockedAsync(bench);
        bench.Advance(119);
        Assert.That(await Patience.StaysPendingAsync(flood), Is.True);

        // Sending keeps it from being idle, so only the blocked write can close it.
        for (int step = 0; step < 10 && bench.Broker.ConnectionCount == 2; step++)
        {
            await deaf.SendAsync(WirePacket.Message($"{bench.Key}/alive/{step}/", ""));
            await bench.Broker.Published.WaitAsync($"alive/{step}", Patience.Limit);
            bench.Advance(30);
        }

        Assert.That(bench.Broker.ConnectionCount, Is.EqualTo(1));
        await flood;
        int received = 0;
        while (await deaf.ReadAsync() is not null)
            received++;
        Assert.That(received, Is.LessThan(FloodCount));
    }

    [Test]
    public async Task A_ping_into_a_full_socket_stops_the_reading_of_that_connection()
    {
        await using Bench bench = await Bench.StartAsync();
        WireClient deaf = await bench.ConnectAsync();
        await deaf.SubscribeAsync($"{bench.Key}/big/");
        Task flood = FloodAsync(bench);
        await UntilBlockedAsync(bench);

        await deaf.SendAsync([.. WirePacket.Ping, .. WirePacket.Message($"{bench.Key}/behind/", "")]);
        Task behindThePing = bench.Broker.Published.WaitAsync("behind", Patience.Limit);
        Assert.That(await Patience.StaysPendingAsync(behindThePing), Is.True);

        for (int i = 0; i <= FloodCount; i++)
            await deaf.ReadAsync();
        await Task.WhenAll(flood, behindThePing);
    }

    [TestCase(65_530, true, true)]
    [TestCase(65_531, false, false)]
    [TestCase(65_536, false, false)]
    [TestCase(65_537, false, true)]
    public async Task A_delivery_just_over_the_send_limit_closes_its_publisher(int size, bool delivered, bool survives)
    {
        await using Bench bench = await Bench.StartAsync();
        const string Channel = "a-long-channel-name/";
        WireClient subscriber = await bench.ConnectAsync();
        await subscriber.SubscribeAsync($"{bench.Key}/{Channel}");
        await bench.Client.RequestAsync("link", new { name = "a", key = bench.Key, channel = Channel });

        await bench.Client.SendAsync(WirePacket.Message("a", new string('x', size - 2 - Channel.Length), 1, 9));

        Assert.That(await bench.Client.ReadAsync() is not null, Is.EqualTo(survives));
        Assert.That(await subscriber.DrainAsync(), Has.Count.EqualTo(delivered ? 1 : 0));
    }

    private static async Task FloodAsync(Bench bench)
    {
        for (int i = 0; i < FloodCount; i++)
            await bench.Client.SendAsync(WirePacket.Message($"{bench.Key}/big/", Large));
        await bench.Client.DrainAsync();
    }

    /// <summary>Waits until a write is pending, which starts a timer, and the flood gets no further.</summary>
    private static async Task UntilBlockedAsync(Bench bench)
    {
        const int IdleTimers = 2;
        long accepted;
        do
        {
            accepted = bench.Broker.Published.Count;
            await Task.Delay(250);
        }
        while (accepted != bench.Broker.Published.Count || bench.Clock.LiveTimers <= IdleTimers);
    }
}
