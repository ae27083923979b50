using System.Text.Json.Nodes;
using Emitter.Testing;
using Emitter.Tests.Support;
using Microsoft.Extensions.Time.Testing;

namespace Emitter.Tests.CommandLine;

/// <summary>The commands that print what the broker has: sub, history and presence.</summary>
[Parallelizable]
internal sealed class ReadingTests
{
    private const string Hostile = "[red]é[/] \e[2J\u009B\u007F\u202E\u2066\u2028\U000E0041\r\n\t😀";
    private const string Tamed = @"[red]é[/] \u001B[2J\u009B\u007F\u202E\u2066\u2028\uDB40\uDC41\r\n\t😀";

    private static readonly byte[] Binary = [0x61, 0xFF, 0x00, 0x9B];

    [Test]
    public async Task Sub_spells_out_what_could_steer_a_terminal_and_gives_stored_and_live_messages_one_form()
    {
        await using Rig rig = await Rig.StartAsync();
        await rig.PublishAsync("[b]", Rig.Stored, "too old", "older", Hostile);
        using var sub = new Tool(rig, "sub", rig.Below, "--last", "2", "--count", "3");
        Assert.That(await sub.ReadLineAsync(), Is.EqualTo($"{rig.Root}[b]/\tolder"));

        await rig.Admin.PublishAsync(rig.Key, rig.Root + "live", Binary);
        await rig.PublishAsync("live", "beyond the count");

        Assert.That((await sub.EndAsync()).Succeeded().Lines,
            Is.EqualTo(new[] { $"{rig.Root}[b]/\t{Tamed}", $"{rig.Root}live/\ta\\xFF\\u0000\\x9B" }));
    }

    [Test]
    public async Task Json_keeps_text_and_bytes_exactly_and_is_safe_to_print()
    {
        await using Rig rig = await Rig.StartAsync();
        rig.NeedsBinaryHistory();
        await rig.PublishAsync("a", Rig.Stored, Hostile);
        await rig.Admin.PublishAsync(rig.Key, rig.Root + "a", Binary, Rig.Stored);

        string[] lines = await PrintedAsync(rig, "sub", rig.Root + "a", "--last", "2", "--count", "2", "--json");

        Assert.That((string)JsonNode.Parse(lines[0])["text"], Is.EqualTo(Hostile));
        Assert.That(lines[0], Does.Match("^[ -~é]+$"));
        Assert.That(lines[1], Is.EqualTo($$"""{"channel":"{{rig.Root}}a/","base64":"Yf8Amw=="}"""));
    }

    [Test, Platform("Linux")]
    public async Task Sub_ends_when_its_reader_goes_even_on_a_quiet_channel()
    {
        await using Rig rig = await Rig.StartAsync();
        await rig.PublishAsync("a", Rig.Retained, "first");
        using var sub = new Tool(rig, "sub", rig.Root + "a");
        Assert.That(await sub.ReadLineAsync(), Does.EndWith("first"));

        sub.CloseOutput();

        (await sub.EndAsync()).Succeeded();
    }

    [Test]
    public async Task Sub_loses_nothing_behind_a_pipe_that_stalls_for_more_than_its_queue_holds()
    {
        const int Count = 1500;
        string filler = new('x', 60_000);
        await using Rig rig = await Rig.StartLocalAsync(new LocalBrokerOptions { FlushRate = int.MaxValue });
        using var sub = new Tool(rig, "sub", rig.Root + "a", "--count", $"{Count}");
        await SubscribedAsync(rig);

        var stalledOrDone = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        Task publishing = Task.Run(async () =>
        {
            for (int number = 0; number < Count; number++)
            {
                Task published = rig.PublishAsync("a", $"{number} {filler}");
                if (await Task.WhenAny(published, Task.Delay(500)) != published)
                    stalledOrDone.TrySetResult();
                await published;
            }
            stalledOrDone.TrySetResult();
        });
        await stalledOrDone.Task.WaitAsync(Wait.Limit);

        for (int number = 0; number < Count; number++)
            Assert.That((await sub.ReadLineAsync())[..^filler.Length], Is.EqualTo($"{rig.Root}a/\t{number} "));
        await publishing;
        (await sub.EndAsync()).Succeeded();
    }

    [Test, Platform(Exclude = "Win")]
    public async Task Sub_ends_cleanly_on_a_signal_while_its_pipe_is_full()
    {
        await using Rig rig = await Rig.StartAsync();
        using var sub = new Tool(rig, "sub", rig.Root + "a");
        await SubscribedAsync(rig);
        await rig.PublishAsync("a", Enumerable.Repeat(new string('x', 60_000), 10));
        Assert.That(await sub.ReadLineAsync(), Does.EndWith("xxx"));

        (await sub.TerminateAsync()).Succeeded();
    }

    [Test, Platform(Exclude = "Win")]
    public async Task Sub_warns_of_an_outage_catches_up_and_ends_cleanly_on_a_signal_in_the_next()
    {
        await using Rig rig = await Rig.StartOnLoopbackAsync();
        FaultProxy proxy = rig.Own(await FaultProxy.StartAsync(rig.Endpoint));
        await rig.PublishAsync("a", Rig.Stored, "before");
        using var sub = new Tool(rig, "sub", rig.Root + "a", "--catch-up", "--endpoint", proxy.Endpoint);
        Assert.That(await sub.ReadLineAsync(), Does.EndWith("\tbefore"));

        proxy.Refusing = true;
        proxy.Cut();
        await rig.PublishAsync("a", Rig.Stored, "missed 1", "missed 2");
        proxy.Refusing = false;
        Assert.That(await sub.ReadLineAsync(), Does.EndWith("\tmissed 1"));
        Assert.That(await sub.ReadLineAsync(), Does.EndWith("\tmissed 2"));
        long attempts = proxy.AcceptedCount;
        proxy.Refusing = true;
        proxy.Cut();
        await Wait.UntilAsync(() => proxy.AcceptedCount > attempts);

        Ending ending = await sub.TerminateAsync();
        Assert.That((ending.ExitCode, ending.Output), Is.EqualTo((0, "")));
        Assert.That(ending.Error, Does.StartWith("warning: The connection was lost"));
    }

    [Test]
    public async Task History_prints_every_page_in_the_order_and_range_asked_for()
    {
        await using Rig rig = await Rig.StartAsync();
        string[] texts = [.. Enumerable.Range(0, 300).Select(number => $"m{number}")];
        await rig.PublishAsync("a", Rig.Stored, texts);

        string[] all = await PrintedAsync(rig, "history", rig.Root + "a", "--from", "1h");
        string[] newest = await PrintedAsync(rig, "history", rig.Root + "a", "--last", "2", "--newest-first", "--json");
        string[] none = await PrintedAsync(rig, "history", rig.Root + "a", "--until", "2020-01-31 08:00+01:00");

        Assert.That(all.Select(line => line.Split('\t')[2]), Is.EqualTo(texts));
        Assert.That(all[0], Does.Match($@"^\d{{4}}-\d\d-\d\dT\d\d:\d\d:\d\dZ\t{rig.Root}a/\tm0$"));
        Assert.That(newest.Select(line => (string)JsonNode.Parse(line)["text"]), Is.EqualTo(new[] { "m299", "m298" }));
        Assert.That(none, Is.Empty);
    }

    [Test]
    public async Task History_from_a_day_until_that_day_is_the_whole_day()
    {
        var clock = new FakeTimeProvider(new DateTimeOffset(2026, 12, 19, 23, 59, 59, TimeSpan.Zero));
        await using Rig rig = await Rig.StartLocalAsync(new LocalBrokerOptions { TimeProvider = clock });
        PublishOptions forWeek = Rig.Confirmed with { Ttl = TimeSpan.FromDays(7) };
        (string Text, int SecondsToNext)[] steps =
            [("day before", 1), ("first", 86_399), ("last", 1), ("day after", 0)];
        foreach ((string text, int secondsToNext) in steps)
        {
            // The broker closes a connection over so long a silence.
            await using EmitterClient client = await rig.ConnectAsync();
            await client.PublishAsync(rig.Key, rig.Root + "a", text, forWeek);
            await client.DisconnectAsync();
            clock.Advance(TimeSpan.FromSeconds(secondsToNext));
        }

        string[] lines = await PrintedAsync(
            rig, "history", rig.Root + "a", "--from", "2026-12-20", "--until", "2026-12-20", "--raw");

        Assert.That(lines, Is.EqualTo(new[] { "first", "last" }));
    }

    [Test, Platform(Exclude = "Win")]
    public async Task Presence_lists_members_once_in_a_pipe_and_follows_them_with_watch()
    {
        await using Rig rig = await Rig.StartAsync();
        EmitterClient member = await rig.ConnectAsync(options => options with { Username = Hostile });
        await member.SubscribeAsync(rig.Key, rig.Root + "a", _ => { });
        string id = (await member.GetConnectionInfoAsync()).Id;

        string once = (await Tool.RunAsync(rig, "presence", rig.Root + "a")).Succeeded().Lines.Single();
        using var watch = new Tool(rig, "presence", rig.Root + "a", "--watch", "--json");
        var present = JsonNode.Parse(await watch.ReadLineAsync());
        await member.DisposeAsync();
        var left = JsonNode.Parse(await watch.ReadLineAsync());

        Assert.That(once.Split('\t')[1..], Is.EqualTo(new[] { "present", rig.Root + "a/", id, Tamed }));
        Assert.That(((string)present["event"], (string)present["username"]), Is.EqualTo(("present", Hostile)));
        Assert.That(((string)left["event"], (string)left["id"]), Is.EqualTo(("left", id)));
        (await watch.TerminateAsync()).Succeeded();
    }

    private static async Task<string[]> PrintedAsync(Rig rig, params string[] args) =>
        (await Tool.RunAsync(rig, args)).Succeeded().Lines;

    private static Task SubscribedAsync(Rig rig) =>
        Wait.UntilAsync(async () => (await rig.Admin.PresenceStatusAsync(rig.Key, rig.Root + "a")).Who.Count == 1);
}
