using Emitter.Outbox;
using static Emitter.Tests.Outbox.OutboxRig;

namespace Emitter.Tests.Outbox;

[Parallelizable(ParallelScope.All)]
public class SizeTests
{
    private static readonly string Large = new('x', 10_000);

    [Test]
    public async Task A_message_that_keeps_ending_connections_is_set_aside_and_the_rest_go_on(
        [Values(0, 150)] int before, [Values] bool renewable)
    {
        await using OutboxRig rig = await StartAsync(new() { MaxPacketSize = 4096 });
        rig.Rig.Expect(EmitterErrorKind.PacketTooLarge);
        EmitterClient client = rig.Rig.Create();
        EmitterOutbox outbox =
            await rig.OpenAsync(client, renewable ? ChannelKey.FromProvider(_ => new(rig.Rig.Key)) : rig.Rig.Key);
        await rig.EnqueueAsync(outbox, "a", [.. Numbers(0, before), Large, .. Numbers(before, 100), Large, "last"]);

        await client.ConnectAsync();

        Assert.That((await rig.DrainedAsync(outbox)).Distinct(), Is.EqualTo([.. Numbers(0, before + 100), "last"]));
        List<SetAsideMessage> aside = await outbox.GetSetAsideAsync().ToListAsync();
        Assert.That(aside.Select(each => each.Text), Is.EqualTo([Large, Large]));
        Assert.That(aside.Select(each => each.Reason), Is.All.EqualTo(SetAsideReason.Unsendable));
        Assert.That(aside[0].Detail, Does.Contain("MaxPacketSize"));
        await rig.Errors.WaitAsync(error => error.Kind == EmitterErrorKind.PacketTooLarge);
    }

    [Test]
    public async Task A_message_over_a_limit_that_was_lowered_since_is_set_aside_unsent([Values] bool renewable)
    {
        await using OutboxRig rig = await StartAsync();
        rig.Rig.Expect(EmitterErrorKind.Storage);
        await using (EmitterOutbox offline = await rig.OpenAsync(rig.Rig.Create()))
            await rig.EnqueueAsync(offline, "a", Large, "small");

        EmitterOutbox outbox = await rig.OpenAsync(
            await rig.Rig.ConnectAsync(options => options with { MaxPacketSize = 2000 }),
            renewable ? ChannelKey.FromProvider(_ => new(rig.Rig.Key)) : rig.Rig.Key);

        Assert.That(await rig.DrainedAsync(outbox), Is.EqualTo(["small"]));
        Assert.That((await outbox.GetSetAsideAsync().SingleAsync()).Reason, Is.EqualTo(SetAsideReason.Unsendable));
    }
}
