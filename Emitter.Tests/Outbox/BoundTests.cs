using Emitter.Outbox;
using Emitter.Tests.Support;
using Microsoft.Extensions.Time.Testing;
using static Emitter.Tests.Outbox.OutboxRig;

namespace Emitter.Tests.Outbox;

[Parallelizable(ParallelScope.All)]
public class BoundTests
{
    // Room for ten messages of three characters on a channel of one.
    private const int TenMessages = 10 * (64 + 4 + 16 + 3);

    [Test]
    public async Task A_full_outbox_refuses_only_what_does_not_fit_and_takes_more_once_it_has_drained()
    {
        await using OutboxRig rig = await StartAsync();
        EmitterClient client = rig.Rig.Create();
        EmitterOutbox outbox =
            await rig.OpenAsync(client, configure: options => options with { MaxBytes = TenMessages });

        Task[] calls = [.. Numbers(100, 11).Select(text => rig.EnqueueAsync(outbox, "a", text))];
        await Task.WhenAll(calls[..10]);
        EmitterException error = await Wait.FailureAsync(() => calls[10]);

        Assert.That(error.Kind, Is.EqualTo(EmitterErrorKind.QueueFull));
        Assert.That(outbox.Counts, Is.EqualTo(new OutboxCounts { Pending = 10, Bytes = TenMessages }));
        await client.ConnectAsync();
        await outbox.WaitUntilDrainedAsync();
        await rig.EnqueueAsync(outbox, "a", "new");
        Assert.That(await rig.DrainedAsync(outbox), Is.EqualTo([.. Numbers(100, 10), "new"]));
    }

    [Test]
    public async Task Dropping_the_oldest_is_counted_and_reported_once()
    {
        await using OutboxRig rig = await StartAsync();
        rig.Rig.Expect(EmitterErrorKind.MessagesDropped);
        EmitterClient client = rig.Rig.Create();
        EmitterOutbox outbox = await rig.OpenAsync(
            client,
            configure: options => options with { MaxBytes = TenMessages, Overflow = OutboxOverflow.DropOldest });
        foreach (string text in Numbers(100, 25))
            await rig.EnqueueAsync(outbox, "a", text);

        await client.ConnectAsync();

        Assert.That(await rig.DrainedAsync(outbox), Is.EqualTo(Numbers(115, 10)));
        Assert.That(outbox.Counts, Is.EqualTo(new OutboxCounts { Delivered = 10, Dropped = 15 }));
        Assert.That((await rig.Errors.WaitAsync(1)).Select(error => error.Kind),
            Is.EqualTo([EmitterErrorKind.MessagesDropped]));
    }

    [Test]
    public async Task Set_aside_messages_count_towards_the_bound_and_are_never_dropped()
    {
        await using OutboxRig rig = await StartAsync();
        rig.Rig.Expect(EmitterErrorKind.Refused);
        EmitterOutbox outbox = await rig.OpenAsync(
            rig.Rig.Admin,
            await rig.MakeKeyForAsync("g"),
            options => options with { MaxBytes = TenMessages, Overflow = OutboxOverflow.DropOldest });
        await rig.EnqueueAsync(outbox, "b", Numbers(100, 9));
        await rig.EnqueueAsync(outbox, "g", "one");
        await outbox.WaitUntilDrainedAsync();

        EmitterException error = await Wait.FailureAsync(() => rig.EnqueueAsync(outbox, "g", "four"));

        Assert.That(error.Kind, Is.EqualTo(EmitterErrorKind.QueueFull));
        Assert.That(error.Message, Does.Contain("9 set aside"));
        Assert.That(await outbox.DiscardAllAsync(), Is.EqualTo(9));
        await rig.EnqueueAsync(outbox, "g", "four");
        Assert.That(await rig.DrainedAsync(outbox), Is.EqualTo(["one", "four"]));
    }

    [Test]
    public async Task Expired_messages_make_room_before_anything_is_refused()
    {
        var clock = new FakeTimeProvider(DateTimeOffset.UtcNow);
        await using OutboxRig rig = await StartAsync();
        rig.Rig.Expect(EmitterErrorKind.MessagesDropped);
        EmitterOutbox outbox = await rig.OpenAsync(
            rig.Rig.Create(options => options with { TimeProvider = clock }),
            configure: options => options with { MaxBytes = TenMessages });
        await rig.EnqueueAsync(outbox, "a", Numbers(100, 9));
        await outbox.EnqueueAsync(
            "main", rig.Rig.Root + "a", "old", new PublishOptions { Ttl = TimeSpan.FromSeconds(1) });

        clock.Advance(TimeSpan.FromSeconds(1));
        await rig.EnqueueAsync(outbox, "a", "new");

        Assert.That(outbox.Counts, Is.EqualTo(new OutboxCounts { Pending = 10, Bytes = TenMessages, Expired = 1 }));
    }

    [Test]
    public async Task The_files_stay_small_while_far_more_than_the_bound_passes_through()
    {
        const int Mebibyte = 1024 * 1024;
        await using OutboxRig rig = await StartAsync();
        rig.Rig.Expect(EmitterErrorKind.MessagesDropped);
        EmitterClient client = rig.Rig.Create();
        EmitterOutbox outbox = await rig.OpenAsync(
            client,
            configure: options => options with { MaxBytes = 2 * Mebibyte, Overflow = OutboxOverflow.DropOldest });

        await rig.EnqueueAsync(outbox, "a", Enumerable.Repeat(new string('x', 32 * 1024), 640));
        Assert.That(rig.BytesOnDisk(), Is.InRange(2 * Mebibyte, 9 * Mebibyte));

        await client.ConnectAsync();
        await outbox.WaitUntilDrainedAsync();
        Assert.That(rig.BytesOnDisk(), Is.LessThan(Mebibyte));
    }
}
