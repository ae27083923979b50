using Emitter.Outbox;
using Emitter.Tests.Support;

namespace Emitter.Tests.Outbox;

/// <summary>States that an outbox must be able to get out of, or must refuse to enter.</summary>
[Parallelizable(ParallelScope.All)]
public class DeadEndTests
{
    [Test]
    public async Task A_logger_that_throws_stops_neither_the_store_nor_the_drain()
    {
        await using OutboxRig rig = await OutboxRig.StartAsync();
        var brokenLog = new CapturedLog { AfterEach = () => throw new IOException() };
        EmitterClient client = rig.Rig.Create(options => options with { LoggerFactory = brokenLog });
        EmitterOutbox outbox = await rig.OpenAsync(
            client, await rig.MakeKeyForAsync("good"),
            options => options with { MaxBytes = 1000, Overflow = OutboxOverflow.DropOldest });
        await rig.EnqueueAsync(outbox, "bad", OutboxRig.Numbers(0, 50));
        await rig.EnqueueAsync(outbox, "good", "one");

        await client.ConnectAsync();

        Assert.That(await rig.DrainedAsync(outbox), Is.EqualTo(["one"]));
        Assert.That(outbox.Counts is { Dropped: > 0, SetAside: > 0 }, Is.True);
    }

    [Test]
    public async Task An_outbox_full_of_refused_messages_still_takes_a_good_one_and_sets_them_aside()
    {
        await using OutboxRig rig = await OutboxRig.StartAsync();
        rig.Rig.Expect(EmitterErrorKind.Refused);
        EmitterOutbox outbox = await rig.OpenAsync(
            rig.Rig.Admin, await rig.MakeKeyForAsync("good"), options => options with { MaxBytes = 2000 });
        await Wait.FailureAsync(() => rig.EnqueueAsync(outbox, "bad", OutboxRig.Numbers(0, 100)));
        await Wait.UntilAsync(() => outbox.HeldKeys.Count == 1);
        Assert.That((await Wait.FailureAsync(() => rig.EnqueueAsync(outbox, "bad", new string('x', 200)))).Kind,
            Is.EqualTo(EmitterErrorKind.QueueFull));

        await rig.EnqueueAsync(outbox, "good", new string('x', 200));

        Assert.That(await rig.DrainedAsync(outbox), Has.Count.EqualTo(1));
        Assert.That(await outbox.DiscardAllAsync(), Is.GreaterThan(0));
    }

    [Test]
    public async Task A_log_without_its_database_is_refused_and_kept([Values] bool databaseIsEmpty)
    {
        await using OutboxRig rig = await OutboxRig.StartAsync();
        EmitterClient client = rig.Rig.Create();
        await rig.EnqueueAsync(await rig.OpenAsync(client), "a", OutboxRig.Numbers(0, 50));
        string copy = rig.Path + "-copy";
        File.Copy(rig.Path + "-wal", copy + "-wal");
        if (databaseIsEmpty)
            await File.WriteAllBytesAsync(copy, []);
        byte[] log = await File.ReadAllBytesAsync(copy + "-wal");

        EmitterException error =
            await Wait.FailureAsync(() => rig.OpenAsync(client, configure: options => options with { Path = copy }));

        Assert.That(error.Message, Does.Contain("-wal"));
        Assert.That((await File.ReadAllBytesAsync(copy + "-wal")).SequenceEqual(log), Is.True);
    }
}
