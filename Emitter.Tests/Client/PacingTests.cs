using Emitter.Connection;
using Emitter.Testing;
using Emitter.Tests.Broker.Support;
using Emitter.Tests.Support;

namespace Emitter.Tests.Client;

/// <summary>A session follows the broker's pacing on the real clock, so pings are counted on a model of one.</summary>
[Parallelizable(ParallelScope.All)]
public class PacingTests
{
    [Test]
    public void A_burst_is_followed_by_a_few_pings_and_then_silence()
    {
        using var session = new ModelSession();

        session.Receive(500, thenWaitMilliseconds: 10_000);

        Assert.That(session.Pings, Is.InRange(1, 4));
    }

    [Test]
    public void Pings_die_out_under_steady_traffic_after_a_burst([Values(22, 30, 40, 60)] int gapMilliseconds)
    {
        using var session = new ModelSession();

        session.Receive(500, gapMilliseconds);
        for (int i = 0; i < 60; i++)
            session.Receive(1, gapMilliseconds);

        Assert.That(session.Pings, Is.LessThan(20));
    }

    [Test]
    public void Traffic_below_the_flush_rate_draws_no_ping_however_long_it_lasts()
    {
        using var session = new ModelSession();

        for (int i = 0; i < 600; i++)
            session.Receive(2, thenWaitMilliseconds: 100);

        Assert.That(session.Pings, Is.Zero);
    }

    [Test]
    public async Task A_burst_draws_a_ping_unless_that_is_switched_off()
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
        }

        await got.WaitAsync(20);
        int packet = WirePacket.Message($"{rig.Key.Reveal()}/{rig.Root}o/", "x", qos: 1, id: 1).Length;
        int frameHeader = rig.Endpoint.StartsWith("ws:", StringComparison.Ordinal) ? 6 : 0;
        Assert.That(proxy.BytesToBroker - before, Is.EqualTo(20 * (frameHeader + packet)));
    }

    private static async Task RoundTripAsync(EmitterClient client, ScriptedServer server)
    {
        Task publishing = client.PublishAsync(Rig.UnknownKey, "a", "x", Rig.Confirmed).AsTask();
        await (await server.NextAsync()).AcknowledgeAsync();
        await publishing;
    }

    private static byte[] Burst(int count) => WirePacket.Join(Enumerable.Repeat(WirePacket.Message("a/", "x"), count));

    /// <summary>A connection on a fake clock, whose broker answers each ping within a millisecond.</summary>
    private sealed class ModelSession : IDisposable
    {
        private readonly Clock _clock = new();
        private readonly PacingNudge _nudge;

        public ModelSession() => _nudge = new PacingNudge(flushRate: 60, _clock, () => false, () => Pings++);

        public int Pings { get; private set; }

        public void Receive(int messages, int thenWaitMilliseconds)
        {
            _nudge.NoteRead(pongs: 0, answers: 0, messages);
            for (int i = 0; i < thenWaitMilliseconds; i++)
            {
                int before = Pings;
                _clock.Advance(TimeSpan.FromMilliseconds(1));
                if (Pings > before)
                    _nudge.NoteRead(pongs: 1, answers: 0, messages: 0);
            }
        }

        public void Dispose() => _nudge.Dispose();
    }
}
