using Emitter.Testing;
using Emitter.Tests.Broker.Support;
using Emitter.Tests.Support;

namespace Emitter.Tests.Client;

/// <summary>These run on the real clock, as the broker's pacing does, and count pings; none measures speed.</summary>
[Parallelizable(ParallelScope.All)]
public class PacingTests
{
    [Test]
    public async Task A_burst_is_followed_by_a_few_pings_and_then_silence()
    {
        await using var server = new ScriptedServer();
        await using EmitterClient client = await server.ConnectAsync();

        await server.Peer.SendAsync(Burst(500));

        await Wait.UntilAsync(() => server.Pings > 0);
        await Task.Delay(1000);
        Assert.That(server.Pings, Is.LessThanOrEqualTo(4));
    }

    [Test]
    public async Task Switched_off_a_burst_draws_no_ping()
    {
        await using var server = new ScriptedServer();
        await using var controlServer = new ScriptedServer();
        await using EmitterClient client = await server.ConnectAsync(
            options => options with { BrokerFlushRate = 0, TimeProvider = new Clock() });
        await using EmitterClient control = await controlServer.ConnectAsync();

        await server.Peer.SendAsync(Burst(500));
        await RoundTripAsync(client, server);
        await controlServer.Peer.SendAsync(Burst(500));

        // The control had its burst later, so by its ping the client's would be due.
        await Wait.UntilAsync(() => controlServer.Pings > 0);
        await RoundTripAsync(client, server);
        Assert.That(server.Pings, Is.Zero);
    }

    [Test]
    public async Task A_slow_device_sends_nothing_beyond_its_own_messages()
    {
        await using Rig rig = await Rig.StartOnLoopbackAsync();
        (EmitterClient device, FaultProxy proxy) = await rig.ConnectThroughProxyAsync(
            options => options with { TimeProvider = new Clock() });
        Messages got = new();
        await device.SubscribeAsync(rig.Key, rig.Root + "in", got.Add);
        long before = proxy.BytesToBroker;

        for (int i = 1; i <= 20; i++)
        {
            await rig.PublishAsync("in", "x");
            await device.PublishAsync(rig.Key, rig.Root + "o", "x", Rig.Confirmed);
            await Task.Delay(100);
        }

        await got.WaitAsync(20);
        Assert.That(proxy.BytesToBroker - before,
            Is.EqualTo(20 * WirePacket.Message($"{rig.Key.Reveal()}/{rig.Root}o/", "x", qos: 1, id: 1).Length));
    }

    [Test]
    public async Task Pings_die_out_under_steady_traffic_after_a_burst([Values(22, 30, 40, 60)] int gapMilliseconds)
    {
        await using var server = new ScriptedServer();
        await using EmitterClient client = await server.ConnectAsync();
        await server.Peer.SendAsync(Burst(500));

        for (int i = 0; i < 60; i++)
        {
            await Task.Delay(gapMilliseconds);
            await server.Peer.SendAsync(Burst(1));
        }

        Assert.That(server.Pings, Is.LessThan(20));
    }

    private static async Task RoundTripAsync(EmitterClient client, ScriptedServer server)
    {
        Task publishing = client.PublishAsync(Rig.UnknownKey, "a", "x", Rig.Confirmed).AsTask();
        await (await server.NextAsync()).AcknowledgeAsync();
        await publishing;
    }

    private static byte[] Burst(int count) => WirePacket.Join(Enumerable.Repeat(WirePacket.Message("a/", "x"), count));
}
