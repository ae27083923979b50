using Emitter.Tests.Support;
using Emitter.Threading;

namespace Emitter.Tests.Threading;

public class QuietTimerTests
{
    private static readonly TimeSpan Never = Timeout.InfiniteTimeSpan;

    [Test]
    public async Task A_timer_is_not_held_up_by_a_later_one_that_was_set_first()
    {
        var timers = new QuietTimers();
        Recorder<string> fired = new();
        using ITimer late = timers.CreateTimer(_ => fired.Add("late"), null, TimeSpan.FromHours(1), Never);
        using ITimer first = timers.CreateTimer(_ => fired.Add("first"), null, TimeSpan.Zero, Never);
        await fired.WaitAsync(1);

        using ITimer second = timers.CreateTimer(_ => fired.Add("second"), null, TimeSpan.FromMilliseconds(5), Never);

        Assert.That(await fired.WaitAsync(2), Is.EqualTo(["first", "second"]));
    }

    [Test]
    public async Task A_timer_that_is_changed_or_disposed_does_not_fire_at_its_old_time()
    {
        var timers = new QuietTimers();
        Recorder<string> fired = new();
        using ITimer changed = timers.CreateTimer(_ => fired.Add("changed"), null, Never, Never);
        using ITimer disposed = timers.CreateTimer(_ => fired.Add("disposed"), null, Never, Never);

        // Callbacks share a thread, so nothing fires between these lines.
        using ITimer setting = timers.CreateTimer(
            _ =>
            {
                changed.Change(TimeSpan.Zero, Never);
                disposed.Change(TimeSpan.Zero, Never);
                changed.Change(TimeSpan.FromMilliseconds(5), Never);
                disposed.Dispose();
                timers.CreateTimer(_ => fired.Add("last"), null, TimeSpan.FromMilliseconds(10), Never);
            },
            null, TimeSpan.Zero, Never);

        Assert.That(await fired.WaitAsync(2), Is.EqualTo(["changed", "last"]));
    }
}
