using System.Diagnostics;
using System.Net.Sockets;
using System.Security.Cryptography;
using Emitter.Testing;
using Emitter.Tests.Broker.Support;

namespace Emitter.Tests.Broker;

[Parallelizable]
public class FaultProxyTests
{
    [TestCase("mqtt://127.0.0.1:1", "mqtt://127.0.0.1:PORT")]
    [TestCase("MQTTS://LocalHost:1", "mqtts://localhost:PORT")]
    [TestCase("ws://[::1]:1/a/b?c=d", "ws://[::1]:PORT/a/b?c=d")]
    [TestCase("localhost:1", "localhost:PORT")]
    public async Task The_endpoint_keeps_the_targets_form(string target, string expected)
    {
        await using FaultProxy proxy = await FaultProxy.StartAsync(target);
        Assert.That(proxy.Endpoint, Is.EqualTo(expected.Replace("PORT", $"{proxy.Port}", StringComparison.Ordinal)));
    }

    // Only parsed: a proxy connects nowhere until a client connects to it.
    [TestCase("mqtt://broker.invalid:8080", "loopback only")]
    [TestCase("mqtt://127.0.0.1", "with a port")]
    [TestCase("", "with a port")]
    public void A_bad_target_is_a_clear_error(string target, string reason) =>
        Assert.That(
            () => { _ = FaultProxy.StartAsync(target); }, Throws.ArgumentException.With.Message.Contains(reason));

    [Test]
    public async Task A_half_close_follows_the_data_and_leaves_the_way_back_open([Values(0, 50)] int delay)
    {
        await using ProxyBench bench = await ProxyBench.StartAsync();
        (Socket client, Socket broker) = await bench.ConnectAsync();
        bench.Proxy.Delay = TimeSpan.FromMilliseconds(delay);
        byte[] data = RandomNumberGenerator.GetBytes(1_000_000);

        foreach ((Socket from, Socket to) in new[] { (client, broker), (broker, client) })
        {
            Assert.That(bench.Proxy.ConnectionCount, Is.EqualTo(1));
            Task<(byte[] Bytes, bool Reset)> arrival = ProxyBench.ReadAsync(to);
            await from.SendAsync(data);
            from.Shutdown(SocketShutdown.Send);
            (byte[] bytes, bool reset) = await arrival;
            Assert.That((bytes.SequenceEqual(data), reset), Is.EqualTo((true, false)));
        }

        await Patience.UntilAsync(() => bench.Proxy.ConnectionCount == 0);
        Assert.That(bench.Proxy.BytesToBroker, Is.EqualTo(1_000_001));
        Assert.That(bench.Proxy.BytesToClient, Is.EqualTo(1_000_001));
        Assert.That(bench.Proxy.AcceptedCount, Is.EqualTo(1));
    }

    [Test]
    public async Task Cut_resets_both_sides_of_every_connection([Values] bool frozen)
    {
        await using ProxyBench bench = await ProxyBench.StartAsync();
        (Socket Client, Socket Broker)[] pairs = [await bench.ConnectAsync(), await bench.ConnectAsync()];
        bench.Proxy.Frozen = frozen;

        bench.Proxy.Cut();

        Assert.That(bench.Proxy.ConnectionCount, Is.Zero);
        foreach (Socket socket in pairs.SelectMany(pair => new[] { pair.Client, pair.Broker }))
            Assert.That((await ProxyBench.ReadAsync(socket)).Reset, Is.True);
    }

    [Test]
    public async Task CutAfter_delivers_exactly_that_many_bytes_once(
        [Values] FaultDirection direction, [Values(0, 1, 300_001)] int count)
    {
        await using ProxyBench bench = await ProxyBench.StartAsync();
        byte[] data = RandomNumberGenerator.GetBytes(count + 10);
        async Task<(Socket From, Socket To)> ConnectAsync()
        {
            (Socket client, Socket broker) = await bench.ConnectAsync();
            return direction == FaultDirection.ToBroker ? (client, broker) : (broker, client);
        }

        (Socket from, Socket to) = await ConnectAsync();
        bench.Proxy.CutAfter(count, direction);
        Task<(byte[] Bytes, bool Reset)> arrival = ProxyBench.ReadAsync(to);
        await from.SendAsync(data);

        Assert.That((await arrival).Bytes.SequenceEqual(data.AsSpan(0, count)), Is.True);
        Assert.That((await ProxyBench.ReadAsync(from)).Reset, Is.True);
        Assert.That(bench.Proxy.ConnectionCount, Is.Zero);

        (from, to) = await ConnectAsync();
        arrival = ProxyBench.ReadAsync(to, data.Length);
        await from.SendAsync(data);
        Assert.That((await arrival).Bytes, Has.Length.EqualTo(data.Length));
    }

    [Test]
    public async Task A_frozen_proxy_passes_on_neither_data_nor_a_close_until_it_thaws()
    {
        await using ProxyBench bench = await ProxyBench.StartAsync();
        (Socket client, Socket broker) = await bench.ConnectAsync();
        bench.Proxy.Frozen = true;

        await client.SendAsync(new byte[] { 1, 2, 3 });
        broker.Shutdown(SocketShutdown.Send);
        Task<(byte[] Bytes, bool Reset)> data = ProxyBench.ReadAsync(broker, 3);
        Task<(byte[] Bytes, bool Reset)> close = ProxyBench.ReadAsync(client);
        Assert.That(await Patience.StaysPendingAsync(Task.WhenAny(data, close)), Is.True);

        bench.Proxy.Frozen = false;
        Assert.That((await data).Bytes, Is.EqualTo(new byte[] { 1, 2, 3 }));
        Assert.That((await close).Reset, Is.False);
    }

    [Test]
    public async Task Delay_applies_each_way_and_not_once_per_chunk()
    {
        await using ProxyBench bench = await ProxyBench.StartAsync();
        (Socket client, Socket broker) = await bench.ConnectAsync();
        bench.Proxy.Delay = TimeSpan.FromMilliseconds(400);
        byte[] data = RandomNumberGenerator.GetBytes(6_000_000); // At a chunk per delay, reading would time out.

        foreach ((Socket from, Socket to) in new[] { (client, broker), (broker, client) })
        {
            var time = Stopwatch.StartNew();
            Task sending = from.SendAsync(data);
            await to.ReceiveAsync(new byte[1], SocketFlags.Peek).WaitAsync(Patience.Limit);
            Assert.That(time.Elapsed, Is.GreaterThanOrEqualTo(bench.Proxy.Delay));
            Assert.That((await ProxyBench.ReadAsync(to, data.Length)).Bytes.SequenceEqual(data), Is.True);
            await sending;
        }
    }

    [Test]
    public async Task Refusing_resets_new_connections_and_spares_open_ones()
    {
        await using ProxyBench bench = await ProxyBench.StartAsync();
        (Socket client, Socket broker) = await bench.ConnectAsync();

        bench.Proxy.Refusing = true;
        Assert.That(await bench.IsTurnedAwayAsync(), Is.True);
        await client.SendAsync(new byte[] { 7 });
        Assert.That((await ProxyBench.ReadAsync(broker, 1)).Bytes, Is.EqualTo(new byte[] { 7 }));

        bench.Proxy.Refusing = false;
        await bench.ConnectAsync();
        Assert.That((bench.Proxy.ConnectionCount, bench.Proxy.AcceptedCount), Is.EqualTo((2, 3L)));
    }

    // Alone, because another test could be handed the target's port once it is free.
    [Test]
    [NonParallelizable]
    public async Task A_target_that_dies_resets_its_clients_old_and_new()
    {
        await using ProxyBench bench = await ProxyBench.StartAsync();
        (Socket client, Socket broker) = await bench.ConnectAsync();

        broker.Close(0);
        bench.StopListening();

        Assert.That((await ProxyBench.ReadAsync(client)).Reset, Is.True);
        Assert.That(await bench.IsTurnedAwayAsync(), Is.True);
    }
}
