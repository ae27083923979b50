using Emitter.Tests.Support;
using Microsoft.Extensions.Time.Testing;
using static Emitter.Sample.Desktop.Tests.HeadlessApp;

namespace Emitter.Sample.Desktop.Tests;

public class ChatWindowTests
{
    [Test]
    public Task With_no_setup_it_shows_history_and_gets_an_answer() => RunAsync(async chat =>
    {
        chat.Open(settings => settings with { Endpoint = null, Key = default });

        chat.Send("hello");

        await Wait.UntilAsync(() => chat.Shown.Contains("You said: hello"));
        Assert.That(chat.Shown[0], Does.Contain("history"));
        Assert.That(chat.Shown[2], Is.EqualTo("hello"));
    });

    [Test]
    public Task Started_while_the_broker_is_down_it_joins_later_and_sends_what_was_typed() => RunAsync(async chat =>
    {
        await chat.BobSaysAsync("earlier");
        chat.Proxy.Refusing = true;
        chat.Open();
        await Wait.UntilAsync(() => chat.Proxy.AcceptedCount > 2);

        chat.Send("anyone?");
        Assert.That(chat.State, Is.EqualTo("Connecting"));
        Assert.That(chat.Pending, Is.EqualTo(["anyone?"]));
        chat.Proxy.Refusing = false;

        await chat.JoinedAsync();
        await Wait.UntilAsync(() => chat.Pending.Count == 0);
        Assert.That(chat.Shown, Is.EqualTo(["earlier", "anyone?"]));
        Assert.That(chat.State, Is.EqualTo("Connected"));
        Assert.That(chat.Banner, Is.Null);
    });

    [Test]
    public Task Messages_typed_in_an_outage_stay_pending_however_long_it_lasts() => RunAsync(async chat =>
    {
        var clock = new FakeTimeProvider(DateTimeOffset.UtcNow);
        chat.Open(clock: clock);
        await chat.JoinedAsync();
        await chat.BobSaysAsync("Are you on the train?");
        await Wait.UntilAsync(() => chat.Shown.Count == 1);
        await chat.GoDownAsync();
        string[] typed = ["Yes, in a tunnel.", "See you at six."];

        Array.ForEach(typed, chat.Send);
        await chat.BobSaysAsync("Hello?");
        clock.Advance(TimeSpan.FromMinutes(10));
        await Wait.UntilAsync(() => chat.Proxy.AcceptedCount > 1);

        Assert.That(chat.Pending, Is.EqualTo(typed));
        Assert.That(chat.TextsIn(chat.Window.PendingLines), Has.Exactly(2).EqualTo("Pending"));
        chat.Photograph("pending.png");

        chat.Proxy.Refusing = false;
        await Wait.UntilAsync(() =>
        {
            clock.Advance(TimeSpan.FromMilliseconds(5));
            return chat.Pending.Count == 0;
        });
        Assert.That(chat.Shown, Is.EqualTo(["Are you on the train?", "Hello?", .. typed]));
        Assert.That(chat.Window.Draft.Text, Is.Null.Or.Empty);
        Assert.That(chat.Banner, Is.Null);
    });

    [Test]
    public Task Beyond_the_bound_a_message_stays_in_the_draft() => RunAsync(async chat =>
    {
        chat.Open();
        await chat.JoinedAsync();
        await chat.GoDownAsync();

        for (int i = 0; i < ChatRoom.MaxPending; i++)
            chat.Send($"{i}");
        chat.Send("one too many");

        Assert.That(chat.Window.Draft.Text, Is.EqualTo("one too many"));
        Assert.That(chat.Banner, Does.Contain("50 messages are waiting"));
    });

    [Test]
    public Task A_refused_message_returns_to_the_draft_with_the_reason() => RunAsync(async chat =>
    {
        chat.Open(settings => settings with { Key = chat.Broker.CreateKey(permissions: "rlp") });
        await chat.JoinedAsync();

        chat.Send("let me speak");

        await Wait.UntilAsync(() => chat.Pending.Count == 0 && chat.Window.Draft.Text == "let me speak");
        Assert.That(chat.Banner, Does.Contain("Write permission"));
        Assert.That(chat.Shown, Is.Empty);
    });

    [Test]
    public Task A_stray_payload_is_counted_and_raises_no_banner() => RunAsync(async chat =>
    {
        chat.Open();
        await chat.JoinedAsync();
        string[] strays = ["hello", "", "null", "[1]", "{}", """{"from":null,"text":"x","time":"2026-01-01"}"""];

        foreach (string stray in strays)
            await chat.BobPublishesAsync(stray);
        await chat.BobSaysAsync("a real one");

        await Wait.UntilAsync(() => chat.TextsIn(chat.Window).Contains("Unreadable messages skipped: 6"));
        await Wait.UntilAsync(() => chat.Shown.Count > 0);
        Assert.That(chat.Shown, Is.EqualTo(["a real one"]));
        Assert.That(chat.Banner, Is.Null);
    });

    [Test]
    public Task A_line_that_was_sent_twice_is_shown_once() => RunAsync(async chat =>
    {
        chat.Open();
        await chat.JoinedAsync();
        var retried = new ChatLine("Bob", "yes", DateTimeOffset.UtcNow);

        await chat.BobSaysAsync(retried);
        await chat.BobSaysAsync(retried);
        await chat.BobSaysAsync(retried with { Time = retried.Time.AddSeconds(1) });
        await chat.BobSaysAsync("end");

        await Wait.UntilAsync(() => chat.Shown.Contains("end"));
        Assert.That(chat.Shown, Is.EqualTo(["yes", "yes", "end"]));
    });

    [Test]
    public Task Closing_sends_the_last_message_first() => RunAsync(async chat =>
    {
        chat.Open();
        await chat.JoinedAsync();
        chat.Proxy.Delay = TimeSpan.FromMilliseconds(50);

        chat.Send("bye");
        chat.Window.Close();

        Assert.That((await chat.Broker.Published.WaitAsync("chat/lobby/messages")).Text, Does.Contain("bye"));

        // On a very slow machine the window warns instead, and stays.
        await Wait.UntilAsync(() => !chat.Window.IsVisible || chat.Banner is not null);
    });

    [Test]
    public Task Closing_with_unsent_messages_warns_once() => RunAsync(async chat =>
    {
        chat.Open();
        await chat.JoinedAsync();
        await chat.GoDownAsync();
        chat.Send("unsent");

        chat.Window.Close();
        await Wait.UntilAsync(() => chat.Banner?.Contains("Close the window again") == true);
        Assert.That(chat.Window.IsVisible, Is.True);
        chat.Window.Close();

        await Wait.UntilAsync(() => !chat.Window.IsVisible);
    });
}
