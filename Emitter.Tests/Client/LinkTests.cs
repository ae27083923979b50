using Emitter.Testing;
using Emitter.Tests.Support;

namespace Emitter.Tests.Client;

[Parallelizable(ParallelScope.All)]
public class LinkTests
{
    [Test]
    public async Task A_link_publishes_with_its_options_and_may_subscribe()
    {
        await using Rig rig = await Rig.StartAsync();
        Messages got = new();
        ChannelLink plain = await rig.Admin.CreateLinkAsync(rig.Key, rig.Root + "t", got.Add);
        ChannelLink stored = await rig.Admin.CreateLinkAsync(
            rig.Key, rig.Root + "t", new LinkOptions { Name = "s", Publish = Rig.Stored with { Echo = false } });

        await stored.PublishAsync("kept");
        await plain.PublishAsync("1");
        await plain.PublishAsync("end"u8.ToArray());

        Assert.That(await got.BeforeAsync("end"), Is.EqualTo(["1"]));
        Assert.That(await rig.Admin.GetHistoryAsync(rig.Key, rig.Root).Select(message => message.Text).ToListAsync(),
            Is.EqualTo(["kept"]));
        Assert.That((await rig.Admin.GetConnectionInfoAsync()).Links.Keys, Is.EquivalentTo(new[] { plain.Name, "s" }));
    }

    [Test]
    public async Task A_bad_key_never_passes_in_silence()
    {
        await using Rig rig = await Rig.StartAsync();
        await rig.Admin.PublishAsync(rig.Key, rig.Root, "the key is good elsewhere");
        ChannelLink link = await rig.Admin.CreateLinkAsync(rig.Key, "uncovered");

        EmitterException publish = await Wait.FailureAsync(() => link.PublishAsync("x").AsTask());
        EmitterException subscribe = await Wait.FailureAsync(
            () => rig.Admin.CreateLinkAsync(Rig.UnknownKey, rig.Root, _ => { }));

        Assert.That((publish.Status, publish.Channel, subscribe.Status), Is.EqualTo((401, "uncovered/", 401)));
    }

    [Test]
    public async Task A_name_is_taken_until_its_link_is_disposed()
    {
        await using Rig rig = await Rig.StartAsync();
        var named = new LinkOptions { Name = "x" };
        Messages got = new();
        await rig.Admin.SubscribeAsync(rig.Key, rig.Below, got.Add);
        ChannelLink first = await rig.Admin.CreateLinkAsync(rig.Key, rig.Root + "one", named);

        await Wait.FailureAsync<ArgumentException>(() => rig.Admin.CreateLinkAsync(rig.Key, rig.Root + "two", named));
        await first.DisposeAsync();
        await (await rig.Admin.CreateLinkAsync(rig.Key, rig.Root + "two", named)).PublishAsync("x");

        await Wait.FailureAsync<ObjectDisposedException>(() => first.PublishAsync("x").AsTask());
        Assert.That((await got.WaitAsync(1))[0].Channel, Is.EqualTo(rig.Root + "two/"));
    }

    [Test]
    public async Task A_link_is_restored_before_what_was_queued_through_it_even_if_disposed_since()
    {
        await using Rig rig = await Rig.StartOnLoopbackAsync();
        (EmitterClient client, FaultProxy proxy) = await rig.ConnectThroughProxyAsync();
        Messages got = new();
        await rig.Admin.SubscribeAsync(rig.Key, rig.Below, got.Add);
        ChannelLink link = await client.CreateLinkAsync(rig.Key, rig.Root + "t");

        await proxy.OutageAsync(client, async () =>
        {
            await link.PublishAsync("queued");
            await link.DisposeAsync();
        });

        Assert.That((await got.WaitAsync(1))[0].Text, Is.EqualTo("queued"));
    }
}
