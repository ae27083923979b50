using System.Net.Sockets;
using Emitter.Testing;
using Emitter.Tests.Broker.Support;

namespace Emitter.Tests.Broker;

[Parallelizable]
public class LifecycleTests
{
    private static IEnumerable<TestCaseData> BadOptions() =>
    [
        new(new LocalBrokerOptions { Port = 65_536 }, "Port"),
        new(new LocalBrokerOptions { FlushRate = 0 }, "FlushRate"),
        new(new LocalBrokerOptions { ReadRate = 0 }, "ReadRate"),
        new(new LocalBrokerOptions { SubscribeCost = TimeSpan.FromSeconds(-1) }, "SubscribeCost"),
        new(new LocalBrokerOptions { Jitter = TimeSpan.FromMinutes(1) }, "Jitter"),
        new(new LocalBrokerOptions { MaxPacketSize = 65_537 }, "MaxPacketSize"),
        new(new LocalBrokerOptions { MaxStoredBytes = -1 }, "MaxStoredBytes"),
        new(new LocalBrokerOptions { Matcher = (BrokerMatcher)9 }, "Matcher"),
        new(new LocalBrokerOptions { Dialect = (BrokerDialect)9 }, "Dialect"),
        new(new LocalBrokerOptions { TimeProvider = null }, "TimeProvider"),
    ];

    [TestCaseSource(nameof(BadOptions))]
    public void A_bad_option_is_named(LocalBrokerOptions options, string name) =>
        Assert.That(
            () => { _ = LocalBroker.StartAsync(options); }, Throws.ArgumentException.With.Message.Contains(name));

    [TestCase("too-short")]
    [TestCase("0123456789012345678901234567890/")]
    public void A_malformed_master_key_is_refused_and_never_shown(string key)
    {
        var options = new LocalBrokerOptions { MasterKey = key };
        var error = Assert.Throws<ArgumentException>(() => LocalBroker.StartAsync(options));
        Assert.That(error.Message, Does.Contain("32 characters").And.Not.Contain(key));
        Assert.That(options.ToString(), Does.Not.Contain(key));
    }

    [Test]
    public async Task A_port_in_use_is_a_clear_error()
    {
        await using LocalBroker first = await LocalBroker.StartAsync();
        await Assert.ThatAsync(
            () => LocalBroker.StartAsync(new() { Port = first.Port }),
            Throws.TypeOf<IOException>().With.Message.Contains($"Port {first.Port} is already in use"));
    }

    // Alone, because another test could be handed the port while it is free.
    [Test]
    [NonParallelizable]
    public async Task A_restart_on_the_same_port_works_at_once()
    {
        await using Bench first = await Bench.StartAsync();
        WireClient leaver = await first.ConnectAsync();
        await leaver.SendAsync(WirePacket.Disconnect);
        Assert.That(await leaver.ReadAsync(), Is.Null);
        leaver.Dispose(); // The broker closed first, so its side is now in TIME_WAIT.
        await first.Broker.DisposeAsync();

        await using Bench second = await Bench.StartAsync(options => options with { Port = first.Broker.Port });
        Assert.That(second.Broker.Endpoint, Is.EqualTo($"mqtt://127.0.0.1:{first.Broker.Port}"));
        Assert.That(await first.Client.ReadAsync(), Is.Null);
    }

    [Test]
    public async Task A_killed_broker_refuses_connections_and_publishes_no_wills()
    {
        await using Bench bench = await Bench.StartAsync();
        WireClient device = await bench.ConnectAsync(WirePacket.Connect(willTopic: $"{bench.Key}/gone/?ttl=60"));

        await bench.Broker.KillAsync();

        Assert.That(await device.ReadAsync(), Is.Null);
        await Assert.ThatAsync(() => bench.ConnectAsync(), Throws.TypeOf<SocketException>());
        await bench.RestartAsync(keepStore: true);
        Assert.That(await bench.Client.SubscribeAsync($"{bench.Key}/gone/"), Is.Empty);

        await bench.Broker.DisposeAsync();
        await Assert.ThatAsync(() => bench.Broker.RestartAsync(), Throws.TypeOf<ObjectDisposedException>());
    }

    [Test]
    public async Task Dropping_connections_resets_them_and_publishes_their_wills()
    {
        await using Bench bench = await Bench.StartAsync();
        WireClient device = await bench.ConnectAsync(
            WirePacket.Connect(willTopic: $"{bench.Key}/gone/", willText: "bye", retainWill: true));
        Assert.That(bench.Broker.ConnectionCount, Is.EqualTo(2));

        bench.Broker.DropConnections();

        Assert.That(bench.Broker.ConnectionCount, Is.Zero);
        await Assert.ThatAsync(
            () => device.Socket.ReceiveAsync(new byte[1]).WaitAsync(Patience.Limit),
            Throws.TypeOf<SocketException>()
                .With.Property(nameof(SocketException.SocketErrorCode)).EqualTo(SocketError.ConnectionReset));
        WireClient later = await bench.ConnectAsync();
        List<WirePacket> replay = await later.SubscribeAsync($"{bench.Key}/gone/");
        WirePacket will = replay.FirstOrDefault() ?? await later.ReadAsync();
        Assert.That(will.Text, Is.EqualTo("bye"));
    }

    [Test]
    public async Task A_connection_that_sends_nothing_for_120_seconds_is_closed()
    {
        await using Bench bench = await Bench.StartAsync();
        WireClient quiet = await bench.ConnectAsync(
            WirePacket.Connect(willTopic: $"{bench.Key}/gone/", willText: "idle"));
        await quiet.SubscribeAsync($"{bench.Key}/news/");
        await bench.Client.SubscribeAsync($"{bench.Key}/gone/");

        bench.Advance(119);
        await bench.Client.PublishAsync($"{bench.Key}/news/", "receiving does not count");
        Assert.That((await quiet.ReadAsync()).Topic, Is.EqualTo("news/"));
        bench.Advance(1);

        Assert.That(await quiet.ReadAsync(), Is.Null);
        Assert.That((await bench.Client.ReadAsync()).Text, Is.EqualTo("idle"));
        Assert.That(bench.Broker.ConnectionCount, Is.EqualTo(1));
        bench.Advance(119);
        Assert.That(await bench.Client.ReadAsync(), Is.Null);
    }

    [Test]
    public async Task Everything_sent_before_the_end_is_processed([Values] bool disconnect)
    {
        await using Bench bench = await Bench.StartAsync();
        await bench.Client.SubscribeAsync($"{bench.Key}/a/");
        WireClient sender = await bench.ConnectAsync();

        await sender.SendAllAsync(Enumerable.Range(0, 5000).Select(i => WirePacket.Message($"{bench.Key}/a/", $"{i}")));
        if (disconnect)
            await sender.SendAsync(WirePacket.Disconnect);
        else
            sender.Socket.Shutdown(SocketShutdown.Send);

        Assert.That(await sender.ReadAsync(), Is.Null);
        Assert.That(await bench.Client.DrainAsync(), Has.Count.EqualTo(5000));
    }

    [Test]
    [Platform(Exclude = "Win", Reason = "Windows discards unread input when a connection is reset.")]
    public async Task Failing_to_acknowledge_does_not_lose_what_was_received([Values("mqtt", "ws")] string scheme)
    {
        // The low read rate keeps the broker busy with the burst until after the sender has gone.
        await using Bench bench = await Bench.StartAsync(options => options with { ReadRate = 100 });
        string topic = $"{bench.Key}/a/";
        await bench.Client.SubscribeAsync(topic);
        WireClient sender = await bench.ConnectAsync(scheme: scheme);

        string text = new('x', 100);
        await sender.SendAllAsync(Enumerable.Range(1, 130).Select(id => WirePacket.Message(topic, text, 1, id)));
        sender.Dispose();

        await Patience.UntilAsync(() => bench.Broker.ConnectionCount == 1);
        Assert.That(await bench.Client.DrainAsync(), Has.Count.EqualTo(130));
    }

    [TestCase(new byte[] { 0x30, 0xFF, 0xFF, 0xFF, 0xFF, 0x01 })]
    [TestCase(new byte[] { 0x30, 3, 0, 9, 0x61 })]
    [TestCase(new byte[] { 0xF0, 0 })]
    [TestCase(new byte[] { 0x10, 0 })]
    public async Task A_malformed_packet_closes_only_its_own_connection(byte[] packet)
    {
        await using Bench bench = await Bench.StartAsync();
        WireClient other = await bench.ConnectAsync();
        await other.SendAsync(packet);
        Assert.That(await other.ReadAsync(), Is.Null);
        Assert.That(await bench.Client.PublishStatusAsync($"{bench.Key}/a/"), Is.EqualTo(200));
    }

    [Test]
    public async Task A_lower_packet_limit_is_exact()
    {
        await using Bench bench = await Bench.StartAsync(options => options with { MaxPacketSize = 200 });
        string topic = $"{bench.Key}/a/";
        Assert.That(await bench.Client.PublishAsync(topic, new string('x', 200 - 4 - topic.Length)), Is.Empty);
        await bench.Client.SendAsync(WirePacket.Message(topic, new string('x', 201 - 4 - topic.Length), 1, 1));
        Assert.That(await bench.Client.ReadAsync(), Is.Null);
    }

    [Test]
    public async Task An_MQTT_5_connect_is_accepted_and_its_first_request_fails()
    {
        await using Bench bench = await Bench.StartAsync();
        WireClient client = await bench.ConnectAsync(
            [0x10, 17, 0, 4, .. "MQTT"u8, 5, 2, 0, 60, 3, 0x21, 0, 9, 0, 1, (byte)'c']);

        // The empty property list of MQTT 5 becomes the first byte of the payload.
        List<WirePacket> replies = await client.PublishAsync(
            "emitter/keygen/", $$"""{{'\0'}}{"key":"{{bench.Broker.MasterKey}}","channel":"a/"}""");
        Assert.That((int)replies.Single().Json["status"], Is.EqualTo(400));
    }
}
