using Emitter.Testing;
using Emitter.Tests.Support;

namespace Emitter.Tests.Connection;

[Parallelizable(ParallelScope.All)]
public class OversizeTests
{
    private static readonly LocalBrokerOptions SmallLimit = new() { MaxPacketSize = 4096 };

    [Test]
    public async Task A_message_over_the_brokers_limit_fails_after_three_connections_and_the_rest_go_on()
    {
        await using Rig rig = await Rig.StartLocalAsync(SmallLimit);
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync();
        Messages got = new();
        await rig.Admin.SubscribeAsync(rig.Key, rig.Root, got.Add);

        // The others differ in size, so that they are suspects too.
        List<string> texts = [.. Numbers.From(0, 300).Select((text, i) => text.PadLeft(i % 3 * 2000))];
        Task[] before = [.. texts.Take(100).Select(text => PublishAsync(client, rig, text))];
        Task oversized = PublishAsync(client, rig, new string('x', 10_000));
        Task[] after = [.. texts.Skip(100).Select(text => PublishAsync(client, rig, text))];

        EmitterException error = await Wait.FailureAsync(() => oversized);
        await Task.WhenAll([.. before, .. after]).WaitAsync(Wait.Limit);
        await PublishAsync(client, rig, "end");
        Assert.That((error.Kind, error.IsTransient), Is.EqualTo((EmitterErrorKind.PacketTooLarge, false)));
        Assert.That(error.Message, Does.Contain("size").And.Contain("MaxPacketSize"));
        Assert.That((await got.BeforeAsync("end")).Distinct().SequenceEqual(texts), Is.True);
        Assert.That(proxy.AcceptedCount, Is.EqualTo(1 + 3));
    }

    [Test]
    public async Task Once_a_size_has_failed_the_next_message_of_that_size_costs_one_connection_and_no_other_message(
        [Values] Delivery delivery)
    {
        await using Rig rig = await Rig.StartLocalAsync(SmallLimit);
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync();
        Messages got = new();
        await rig.Admin.SubscribeAsync(rig.Key, rig.Root, got.Add);
        await Wait.FailureAsync(() => PublishAsync(client, rig, new string('x', 10_000)));
        await PublishAsync(client, rig, "0");

        var options = new PublishOptions { Delivery = delivery };
        await client.PublishAsync(rig.Key, rig.Root, "1");
        Task oversized = client.PublishAsync(rig.Key, rig.Root, new byte[10_100], options).AsTask();
        await client.PublishAsync(rig.Key, rig.Root, "2");
        await PublishAsync(client, rig, "end");

        Assert.That((await Wait.FailureAsync(() => oversized)).Kind, Is.EqualTo(EmitterErrorKind.PacketTooLarge));
        Assert.That(await got.BeforeAsync("end"), Is.EqualTo(["0", "1", "2"]));
        Assert.That(proxy.AcceptedCount, Is.EqualTo(1 + 3 + 1));
    }

    [Test]
    public async Task The_loss_that_an_at_most_once_message_causes_names_its_size()
    {
        await using Rig rig = await Rig.StartLocalAsync(SmallLimit);
        await rig.Admin.PublishAsync(rig.Key, rig.Root, "first");
        Task<ConnectionStateChange> loss = rig.Admin.LossAsync();

        await rig.Admin.PublishAsync(rig.Key, rig.Root, new byte[10_000]);

        Assert.That((await loss).Cause.Message, Does.Match(@"A packet of 100\d\d bytes"));
    }

    [Test]
    public async Task A_limit_that_is_lowered_at_a_restart_is_found_too()
    {
        await using Rig rig = await Rig.StartLocalAsync();
        await PublishAsync(rig.Admin, rig, new string('x', 10_000));
        await rig.Broker.DisposeAsync();
        rig.Own(await LocalBroker.StartAsync(SmallLimit with { Port = rig.Broker.Port, MasterKey = rig.MasterKey }));

        EmitterException error = await Wait.FailureAsync(() => PublishAsync(rig.Admin, rig, new string('x', 10_000)));

        Assert.That(error.Kind, Is.EqualTo(EmitterErrorKind.PacketTooLarge));
    }

    [Test]
    public async Task A_link_that_keeps_dying_before_it_answers_anything_convicts_no_message()
    {
        await using Rig rig = await Rig.StartLocalAsync();
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync();
        proxy.Delay = TimeSpan.FromMilliseconds(50);
        Task call = PublishAsync(client, rig, new string('x', 10_000));

        for (int losses = 0; losses < 5; losses++)
            await proxy.OutageAsync(client);

        await call.WaitAsync(Wait.Limit);
        Assert.That(proxy.AcceptedCount, Is.GreaterThan(5));
    }

    [Test]
    public async Task A_request_whose_reply_keeps_ending_the_connection_fails_after_three()
    {
        await using var server = new ScriptedServer();
        await using EmitterClient client = await server.ConnectAsync();
        server.Script = heard =>
        {
            heard.Peer.Dispose();
            return Task.FromResult(true);
        };

        EmitterException error = await Wait.FailureAsync(() => client.PresenceStatusAsync(Rig.UnknownKey, "a"));

        Assert.That(error.Kind, Is.EqualTo(EmitterErrorKind.ReplyDropped));
        Assert.That(server.Connections, Is.InRange(3, 4));
    }

    [Test]
    public async Task A_MaxPacketSize_that_no_broker_has_does_not_let_a_larger_packet_out()
    {
        await using Rig rig = await Rig.StartAsync();
        EmitterClient client = await rig.ConnectAsync(options => options with { MaxPacketSize = 1_000_000 });

        ArgumentException error = await Wait.FailureAsync<ArgumentException>(
            () => PublishAsync(client, rig, new string('x', 65_500)));

        Assert.That(error.Message, Does.Contain("the limit is 65536"));
    }

    [Test]
    public async Task A_links_message_is_measured_with_its_channel()
    {
        await using Rig rig = await Rig.StartAsync();
        Messages got = new();
        await rig.Admin.SubscribeAsync(rig.Key, rig.Below, got.Add);
        EmitterClient client = await rig.ConnectAsync();
        ChannelLink link = await client.CreateLinkAsync(rig.Key, rig.Root + "linked");
        int largest = 65_530 - 2 - link.Channel.Length;

        await Wait.FailureAsync<ArgumentException>(() => link.PublishAsync(new byte[largest + 1]).AsTask());
        await link.PublishAsync(new byte[largest]);

        Assert.That((await got.WaitAsync(1))[0].Payload.Length, Is.EqualTo(largest));
    }

    private static Task PublishAsync(EmitterClient client, Rig rig, string text) =>
        client.PublishAsync(rig.Key, rig.Root, text, Rig.Confirmed).AsTask();
}
