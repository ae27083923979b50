using Emitter.Testing;
using Emitter.Tests.Support;

namespace Emitter.Tests.Connection;

/// <summary>The client's clock moves with the messages that arrive, so a fast link stands for a slow one.</summary>
[Parallelizable(ParallelScope.All)]
public class SlowLinkTests
{
    private static readonly TimeSpan Second = TimeSpan.FromSeconds(1);

    [Test]
    public async Task An_uplink_of_8_kB_a_second_is_not_taken_for_a_frozen_one([Values] Delivery delivery)
    {
        var clock = new Clock();
        await using Rig rig = await Rig.StartLocalAsync(new() { FlushRate = int.MaxValue });
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync(
            options => options with { TimeProvider = clock });
        Messages got = await ListenAsync(rig, client);
        proxy.BytesPerSecondToBroker = 200_000;

        List<string> texts = Numbers.From(0, 400).ConvertAll(text => text.PadLeft(1000));
        var options = new PublishOptions { Delivery = delivery };
        Task[] calls = [.. texts.Select(text => client.PublishAsync(rig.Key, rig.Root, text, options).AsTask())];
        await PassTimeAsync(clock, got, texts.Count, messagesPerSecond: 8);

        await Task.WhenAll(calls).WaitAsync(Wait.Limit);
        Assert.That(got.Texts.SequenceEqual(texts), Is.True);
        Assert.That(proxy.AcceptedCount, Is.EqualTo(1));
    }

    [Test]
    public async Task A_broker_that_reads_100_packets_a_second_is_not_taken_for_a_frozen_one()
    {
        var clock = new Clock();
        await using Rig rig = await Rig.StartLocalAsync(new() { FlushRate = int.MaxValue, ReadRate = 1500 });
        EmitterClient client = await rig.ConnectAsync(
            options => options with { TimeProvider = clock, KeepAlive = TimeSpan.FromSeconds(5) });
        Messages got = await ListenAsync(rig, client);
        string id = (await client.GetConnectionInfoAsync()).Id;

        foreach (string text in Numbers.From(0, 4000))
            await client.PublishAsync(rig.Key, rig.Root, text);
        await PassTimeAsync(clock, got, 4000, messagesPerSecond: 100);

        Assert.That(got.Texts, Is.EqualTo(Numbers.From(0, 4000)));
        Assert.That((await client.GetConnectionInfoAsync()).Id, Is.EqualTo(id));
    }

    [Test]
    [Platform("Linux", Reason = "Other systems do not tell what the peer has acknowledged.")]
    public async Task A_link_that_slows_down_suddenly_is_not_taken_for_a_frozen_one()
    {
        var clock = new Clock();
        await using Rig rig = await Rig.StartLocalAsync(new() { FlushRate = int.MaxValue });
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync(
            options => options with { TimeProvider = clock });
        for (int i = 0; i < 200; i++)
            await client.PublishAsync(rig.Key, rig.Root, new byte[30_000]);
        Messages got = await ListenAsync(rig, client);
        proxy.BytesPerSecondToBroker = 100_000;

        // After the flood above, no ping stands among these. The system takes them all at once.
        foreach (string text in Numbers.From(0, 120))
            await client.PublishAsync(rig.Key, rig.Root, text.PadLeft(1000));
        await PassTimeAsync(clock, got, 120, messagesPerSecond: 2);

        Assert.That((client.State, proxy.AcceptedCount), Is.EqualTo((ConnectionState.Connected, 1)));
    }

    [Test]
    public async Task A_socket_that_is_given_up_sends_nothing_more()
    {
        var clock = new Clock();
        await using Rig rig = await Rig.StartLocalAsync();
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync(
            options => options with { TimeProvider = clock });
        Messages got = await ListenAsync(rig, client);
        proxy.Frozen = true;

        foreach (string text in Numbers.From(0, 100))
            await client.PublishAsync(rig.Key, rig.Root, text.PadLeft(1000));
        await clock.AdvanceUntilAsync(() => client.State == ConnectionState.Reconnecting, Second);
        proxy.Frozen = false;
        await Wait.UntilAsync(() => proxy.ConnectionCount == 0 || proxy.AcceptedCount > 1);
        await rig.PublishAsync("a", "end");

        // Only what the proxy's own small buffer had taken can still arrive.
        Assert.That(await got.BeforeAsync("end"), Has.Count.LessThan(50));
    }

    // Also has the key accepted, so that at-most-once publishes draw no answer.
    private static async Task<Messages> ListenAsync(Rig rig, EmitterClient publisher)
    {
        await publisher.PublishAsync(rig.Key, rig.Root, "first", Rig.Confirmed);
        Messages got = new();
        await rig.Admin.SubscribeAsync(rig.Key, rig.Root, got.Add);
        return got;
    }

    private static async Task PassTimeAsync(Clock clock, Messages got, int total, int messagesPerSecond)
    {
        for (int due = messagesPerSecond; due <= total; due += messagesPerSecond)
        {
            await Wait.UntilAsync(() => got.Count >= due, $"message {due} arrives");
            await Task.Delay(10);
            clock.Advance(Second);
        }
    }
}
