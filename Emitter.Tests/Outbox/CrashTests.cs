using Emitter.Tests.Support;
using static Emitter.Tests.Outbox.OutboxRig;

namespace Emitter.Tests.Outbox;

[Parallelizable(ParallelScope.All)]
public class CrashTests
{
    [Test]
    public async Task Every_message_whose_enqueue_returned_arrives_in_order_through_twenty_kills()
    {
        const int PerLife = 100_000;
        await using OutboxRig rig = await StartAsync();
        List<string> promised = [];
        for (int life = 0; life < 20; life++)
        {
            Child child = await Child.StartAsync(rig);

            // Some lives are spent offline, so that the next is killed while it drains a backlog.
            if (life % 4 != 3)
                await child.DoAsync("connect");
            promised.Add(await child.AskAsync($"stream {life * PerLife} {PerLife}"));
            if (life == 0)
                await rig.Got.WaitAsync(1);

            // Any moment will do: this only varies where the kill lands.
            await Task.Delay(TestContext.CurrentContext.Random.Next(120));
            promised.AddRange(await child.KillAsync());
        }

        List<string> delivered = await rig.DrainedAsync(await rig.OpenAsync(await rig.Rig.ConnectAsync()));

        Assert.That(promised.Except(delivered), Is.Empty);
        Assert.That(delivered.Distinct().Select(int.Parse), Is.Ordered);
    }

    [Test]
    public async Task A_second_process_is_refused_until_the_first_has_died()
    {
        await using OutboxRig rig = await StartAsync();
        Child child = await Child.StartAsync(rig);
        await child.DoAsync("enqueue before");

        EmitterException error = await Wait.FailureAsync(() => rig.OpenAsync(rig.Rig.Admin));
        await child.DoAsync("enqueue after");
        await child.KillAsync();

        Assert.That(error.Kind, Is.EqualTo(EmitterErrorKind.Storage));
        Assert.That(error.Message, Does.Contain("in use"));
        Assert.That(await rig.DrainedAsync(await rig.OpenAsync(rig.Rig.Admin)), Is.EqualTo(["before", "after"]));
    }

    [Test]
    [Platform(Exclude = "Win")]
    public async Task A_full_disk_fails_enqueues_clearly_and_loses_nothing_through_a_kill()
    {
        await using OutboxRig rig = await StartAsync();
        Child child = await Child.StartAsync(rig);
        List<string> promised = await FillDiskAsync(child);
        await child.KillAsync();

        Assert.That(await rig.DrainedAsync(await rig.OpenAsync(rig.Rig.Admin)), Is.EqualTo(promised));
    }

    [Test]
    [Platform(Exclude = "Win")]
    public async Task The_backlog_drains_once_while_nothing_can_be_written_and_the_file_catches_up_when_there_is_room()
    {
        await using OutboxRig rig = await StartAsync();
        Child child = await Child.StartAsync(rig);
        List<string> promised = await FillDiskAsync(child);

        await child.DoAsync("limit 0");
        await child.DoAsync("connect");
        await child.DoAsync("drain");
        Assert.That(await child.AskAsync("enqueue refused"), Does.StartWith("Storage"));
        await child.DoAsync("limit");
        await child.DoAsync("enqueue recovered");
        await child.DoAsync("drain");
        await child.KillAsync();

        Assert.That(await rig.DrainedAsync(await rig.OpenAsync(rig.Rig.Admin)), Is.EqualTo([.. promised, "recovered"]));
    }

    private static async Task<List<string>> FillDiskAsync(Child child)
    {
        await child.DoAsync("limit 200000");
        List<string> promised = [];
        foreach (string text in Numbers(0, 200).Select(number => number.PadRight(8000, '.')))
        {
            string answer = await child.AskAsync($"enqueue {text}");
            if (answer != "ok")
            {
                Assert.That(answer, Does.StartWith("Storage").And.Contain("disk is full"));
                Assert.That(promised, Is.Not.Empty);
                return promised;
            }
            promised.Add(text);
        }
        throw new AssertionException("The disk never filled.");
    }
}
