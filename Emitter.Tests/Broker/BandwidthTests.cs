using System.Diagnostics;
using System.Net.Sockets;
using System.Security.Cryptography;
using Emitter.Testing;
using Emitter.Tests.Broker.Support;

namespace Emitter.Tests.Broker;

[Parallelizable(ParallelScope.All)]
public class BandwidthTests
{
    [Test]
    public async Task A_limit_slows_its_direction_until_it_is_lifted([Values] FaultDirection direction)
    {
        await using ProxyBench bench = await ProxyBench.StartAsync();
        (Socket client, Socket broker) = await bench.ConnectAsync();
        Socket sender = direction == FaultDirection.ToBroker ? client : broker;
        Socket receiver = direction == FaultDirection.ToBroker ? broker : client;
        byte[] data = RandomNumberGenerator.GetBytes(2_000_000); // Too much to pass in time at the limit.
        var time = Stopwatch.StartNew();

        Limit(bench.Proxy, direction, 20_000);
        Task sending = sender.SendAsync(data);
        byte[] start = (await ProxyBench.ReadAsync(receiver, 10_000)).Bytes;
        Assert.That(time.ElapsedMilliseconds, Is.GreaterThan(450));

        await receiver.SendAsync(data);
        Assert.That((await ProxyBench.ReadAsync(sender, data.Length)).Bytes, Has.Length.EqualTo(data.Length));

        Limit(bench.Proxy, direction, null);
        byte[] rest = (await ProxyBench.ReadAsync(receiver, data.Length - start.Length)).Bytes;
        await sending;
        Assert.That(start.Concat(rest).SequenceEqual(data), Is.True);
    }

    [Test]
    [Platform("Linux", Reason = "How much a small receive buffer takes in depends on the system.")]
    public async Task What_the_link_has_not_carried_is_lost_with_the_senders_socket([Values] bool limitFirst)
    {
        await using ProxyBench bench = await ProxyBench.StartAsync();
        bench.Proxy.BytesPerSecondToBroker = limitFirst ? 20_000 : null;
        (Socket client, Socket broker) = await bench.ConnectAsync();
        bench.Proxy.BytesPerSecondToBroker = 20_000;
        client.SendBufferSize = 200_000;

        await client.SendAsync(new byte[200_000]);
        await ProxyBench.ReadAsync(broker, 2000);
        client.Close(0);
        long carried = bench.Proxy.BytesToBroker;
        bench.Proxy.BytesPerSecondToBroker = null;
        await ProxyBench.ReadAsync(broker);

        Assert.That(bench.Proxy.BytesToBroker - carried, Is.LessThan(40_000));
    }

    [Test]
    public async Task A_limit_of_zero_is_refused()
    {
        await using ProxyBench bench = await ProxyBench.StartAsync();
        var error = Assert.Throws<ArgumentOutOfRangeException>(() => bench.Proxy.BytesPerSecondToClient = 0);
        Assert.That(error.Message, Does.Contain("Frozen"));
    }

    private static void Limit(FaultProxy proxy, FaultDirection direction, long? bytesPerSecond)
    {
        if (direction == FaultDirection.ToBroker)
            proxy.BytesPerSecondToBroker = bytesPerSecond;
        else
            proxy.BytesPerSecondToClient = bytesPerSecond;
    }
}
