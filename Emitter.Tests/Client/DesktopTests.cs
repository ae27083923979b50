using System.Collections.Specialized;
using System.Diagnostics;
using Emitter.Tests.Support;

namespace Emitter.Tests.Client;

[Parallelizable(ParallelScope.All)]
public class DesktopTests
{
    [Test]
    public async Task Handlers_events_and_roster_changes_run_on_the_context()
    {
        using var window = new WindowThread();
        await using Rig rig = await Rig.StartAsync();
        EmitterClient client = rig.Create(options => options with { SynchronizationContext = window });
        Recorder<(string What, bool OnWindow)> calls = new();
        void Note(string what) => calls.Add((what, window.IsCurrent));
        client.StateChanged += (_, _) => Note("state");
        client.PropertyChanged += (_, change) => Note(change.PropertyName);
        client.Error += (_, _) => Note("error");
        await client.ConnectAsync();
        PresenceRoster roster = await client.TrackPresenceAsync(rig.Key, rig.Root + "a");
        roster.CollectionChanged += (_, change) => Note($"{change.Action} {change.NewStartingIndex} of {roster.Count}");
        roster.PropertyChanged += (_, change) => Note(change.PropertyName);
        await client.PresenceSubscribeAsync(rig.Key, rig.Root + "b", _ => Note("presence"));
        await client.SubscribeAsync(rig.Key, rig.Root + "a", async _ =>
        {
            Note("message");
            await Task.Yield();
            Note("resumed");
            throw new FormatException();
        });

        await rig.PublishAsync("a", "1", "2");

        string added = $"{NotifyCollectionChangedAction.Add} 0 of 1";
        string[] expected = ["state", "State", "error", added, "Count", "Members", "presence", "message", "resumed"];
        await Wait.UntilAsync(() => calls.Items.Select(call => call.What).ToHashSet().SetEquals(expected));
        await Wait.UntilAsync(() => calls.Items.Count(call => call.What == "error") == 2);
        Assert.That(calls.Items.Where(call => !call.OnWindow), Is.Empty);
        rig.Expect(EmitterErrorKind.HandlerFailed);
    }

    [Test]
    public async Task A_flood_comes_in_order_and_in_batches_that_leave_the_window_idle_in_between()
    {
        using var window = new WindowThread();
        await using Rig rig = await Rig.StartAsync();
        EmitterClient client = await rig.ConnectAsync(options => options with { SynchronizationContext = window });
        Messages got = new();
        await client.SubscribeAsync(rig.Key, rig.Root, message =>
        {
            got.Add(message);
            if (got.Count % 100 == 0)
                Thread.Sleep(1);
        });
        using var blocked = new ManualResetEventSlim();
        await window.BeginAsync(() => blocked.Wait(Wait.Limit));
        await rig.PublishAsync("", Numbers.From(10_000, 10_000));

        // The reply comes after the whole flood.
        await client.GetConnectionInfoAsync();
        int postsBefore = window.Posts.Count;
        var working = Stopwatch.StartNew();

        blocked.Set();

        await got.WaitAsync(10_000);
        Assert.That(got.Texts, Is.EqualTo(Numbers.From(10_000, 10_000)));

        // A batch is at least 8 ms of work, so a slow machine may need more of them.
        Assert.That(window.Posts.Count - postsBefore, Is.InRange(10L, 10 + (working.ElapsedMilliseconds / 8)));
        Assert.That(window.Posts.Items, Is.All.LessThanOrEqualTo(1), "posts piled up");
    }

    [Test]
    public async Task A_window_may_block_on_any_call([Values] bool clientUsesContext)
    {
        using var window = new WindowThread();
        await using Rig rig = await Rig.StartAsync();
        await PresenceTests.JoinAsync(rig, "bob", "a");
        TaskCompletionSource<(int Members, int Stored)> done = new(TaskCreationOptions.RunContinuationsAsynchronously);

        window.Post(_ =>
        {
            EmitterClient client = rig.Create(
                options => options with { SynchronizationContext = clientUsesContext ? window : null });
            ChannelKey key = ChannelKey.FromProvider(async _ => await rig.MakeKeyAsync());
            client.ConnectAsync().Wait();
            int members = client.TrackPresenceAsync(key, rig.Root + "a").Result.Count;
            var catchUp = new SubscribeOptions { CatchUp = true };
            Subscription subscription = client.SubscribeAsync(key, rig.Root + "a", _ => { }, catchUp).Result;
            client.PublishAsync(key, rig.Root + "a", "x", Rig.Stored).AsTask().Wait();
            int stored = client.GetHistoryAsync(key, rig.Root).ToBlockingEnumerable().Count();
            subscription.DisposeAsync().AsTask().Wait();
            client.DisposeAsync().AsTask().Wait();
            done.SetResult((members, stored));
        }, null);

        Assert.That(await done.Task.WaitAsync(Wait.Limit), Is.EqualTo((1, 1)));
    }
}
