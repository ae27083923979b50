using Emitter.Tests.Support;
using Emitter.Threading;

namespace Emitter.Tests.Handling;

[Parallelizable(ParallelScope.All)]
public class HandlerThreadTests
{
    [Test]
    public async Task Blocked_handlers_hold_up_neither_the_pool_nor_the_connection_nor_other_subscriptions()
    {
        const int Count = 50;
        await using Rig rig = await Rig.StartAsync();
        TaskCompletionSource release = new();
        Recorder<bool> blockedOnPool = new();
        Messages other = new();
        await Task.WhenAll(Enumerable.Range(0, Count).Select(_ => rig.Admin.SubscribeAsync(rig.Key, rig.Root + "a", _ =>
        {
            blockedOnPool.Add(Thread.CurrentThread.IsThreadPoolThread);
            release.Task.Wait(Wait.Limit);
        })));
        await rig.Admin.SubscribeAsync(rig.Key, rig.Root + "b", other.Add);

        await rig.PublishAsync("a", "blocks");
        await blockedOnPool.WaitAsync(Count);
        await rig.PublishAsync("b", "passes");
        await other.WaitAsync(1);
        release.SetResult();

        Assert.That(blockedOnPool.Items, Is.All.False);
    }

    [Test]
    public async Task A_call_that_follows_an_awaited_one_does_not_start_on_the_pool()
    {
        await using Rig rig = await Rig.StartAsync();
        Recorder<bool> startedOnPool = new();
        await rig.Admin.SubscribeAsync(rig.Key, rig.Below, async _ =>
        {
            startedOnPool.Add(Thread.CurrentThread.IsThreadPoolThread);
            await Task.Yield();
        });

        await rig.PublishAsync("a", Numbers.From(0, 50));

        Assert.That(await startedOnPool.WaitAsync(50), Is.All.False);
    }

    [Test]
    public async Task Threads_are_bounded_and_end_when_idle()
    {
        var threads = new QuietThreads("Test", maxThreads: 5, idleTime: TimeSpan.FromMilliseconds(20));
        TaskCompletionSource release = new();
        Recorder<int> begun = new();

        for (int i = 0; i < 20; i++)
        {
            threads.Schedule(new Work(() =>
            {
                begun.Add(threads.Count);
                release.Task.Wait(Wait.Limit);
            }));
        }
        await begun.WaitAsync(5);
        Assert.That((begun.Count, threads.IsExhausted), Is.EqualTo((5, true)));
        release.SetResult();

        Assert.That((await begun.WaitAsync(20)).Max(), Is.EqualTo(5));
        await Wait.UntilAsync(() => threads.Count == 0);
        threads.Schedule(new Work(() => begun.Add(threads.Count)));
        await begun.WaitAsync(21);
    }

    [Test]
    public async Task No_work_is_lost_while_threads_come_and_go()
    {
        var threads = new QuietThreads("Test", maxThreads: 3, idleTime: TimeSpan.Zero);
        using var done = new SemaphoreSlim(0);

        for (int round = 0; round < 200; round++)
        {
            threads.Schedule(new Work(() => done.Release()));
            Assert.That(await done.WaitAsync(Wait.Limit), Is.True);
        }
    }

    [Test]
    public async Task What_a_handler_leaves_on_its_thread_does_not_reach_the_next()
    {
        var threads = new QuietThreads("Test", maxThreads: 1, idleTime: TimeSpan.FromSeconds(1));
        var local = new AsyncLocal<string> { Value = "the scheduler's" };
        Recorder<bool> wasClean = new();
        var work = new Work(() =>
        {
            wasClean.Add(local.Value is null && SynchronizationContext.Current is null);
            local.Value = "left behind";
            SynchronizationContext.SetSynchronizationContext(new SynchronizationContext());
        });

        threads.Schedule(work);
        threads.Schedule(work);

        Assert.That(await wasClean.WaitAsync(2), Is.All.True);
    }

    private sealed class Work(Action action) : IThreadPoolWorkItem
    {
        public void Execute() => action();
    }
}
