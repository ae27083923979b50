using System.Text;
using Emitter.Tests.Support;

namespace Emitter.Tests.Handling;

[Parallelizable(ParallelScope.All)]
public class HandlerFormTests
{
    [Test]
    public async Task A_handler_that_returns_a_task_is_awaited_and_its_failure_is_reported(
        [Values("plain", "token", "link", "json", "json with token")] string form)
    {
        await using Rig rig = await Rig.StartAsync();
        EmitterClient client = rig.Admin;
        string channel = rig.Root + "a";
        Recorder<string> steps = new();
        async Task SaveAsync(string text)
        {
            steps.Add($"begin {text}");
            await Task.Delay(10);
            steps.Add($"end {text}");
            if (text == "2")
                throw new FormatException();
        }
        await (form switch
        {
            "plain" => client.SubscribeAsync(rig.Key, channel, m => SaveAsync(m.Text)),
            "token" => client.SubscribeAsync(rig.Key, channel, (m, _) => SaveAsync(m.Text)),
            "link" => client.CreateLinkAsync(rig.Key, channel, m => SaveAsync(m.Text)),
            "json" => client.SubscribeJsonAsync<int>(rig.Key, channel, m => SaveAsync($"{m.Value}")),
            _ => (Task)client.SubscribeJsonAsync<int>(rig.Key, channel, (m, _) => SaveAsync($"{m.Value}")),
        });

        await rig.PublishAsync("a", "1", "2", "3");

        Assert.That(await steps.WaitAsync(6), Is.EqualTo(["begin 1", "end 1", "begin 2", "end 2", "begin 3", "end 3"]));
        EmitterException error = await rig.ExpectAsync(EmitterErrorKind.HandlerFailed);
        Assert.That(error.InnerException, Is.TypeOf<FormatException>());
    }

    [Test]
    public async Task A_handler_may_return_no_task()
    {
        await using Rig rig = await Rig.StartAsync();
        Messages got = new();
        await rig.Admin.SubscribeAsync(rig.Key, rig.Below, message =>
        {
            got.Add(message);
            return (Task)null;
        });

        await rig.PublishAsync("a", "1");
        await rig.Admin.DrainAsync();

        Assert.That(got.Texts, Is.EqualTo(["1"]));
    }

    [Test]
    public async Task A_responder_may_return_a_task_and_take_a_token()
    {
        await using Rig rig = await Rig.StartAsync();
        EmitterClient client = rig.Admin;
        static Task<byte[]> Reply(string text) => Task.FromResult(Encoding.UTF8.GetBytes(text));
        await client.RespondAsync(rig.Key, rig.Root + "a", request => Reply(request.Text + "!"));
        await client.RespondAsync(rig.Key, rig.Root + "b", (_, token) => Reply($"{token.CanBeCanceled}"));
        await client.RespondJsonAsync(rig.Key, rig.Root + "c", (Message<int> m) => Task.FromResult(m.Value + 1));
        await client.RespondJsonAsync<int, bool>(
            rig.Key, rig.Root + "d", (_, token) => Task.FromResult(token.CanBeCanceled));

        Message[] replies = await Task.WhenAll(
            "abcd".Select(name => client.RequestAsync(rig.Key, rig.Root + name, "1")));

        Assert.That(replies.Select(reply => reply.Text), Is.EqualTo(["1!", "True", "2", "true"]));
    }

    [Test]
    public async Task Stopping_cancels_the_handlers_token_and_that_is_no_error(
        [Values("subscription", "channel", "client")] string stopped)
    {
        await using Rig rig = await Rig.StartAsync();
        EmitterClient client = await rig.ConnectAsync();
        Recorder<CancellationToken> tokens = new();
        Subscription subscription = await client.SubscribeAsync(rig.Key, rig.Below, async (_, token) =>
        {
            tokens.Add(token);
            await Task.Delay(Timeout.Infinite, token);
        });
        await rig.PublishAsync("a", "1");
        CancellationToken given = (await tokens.WaitAsync(1))[0];
        Assert.That(given.IsCancellationRequested, Is.False);

        await (stopped switch
        {
            "subscription" => subscription.DisposeAsync().AsTask(),
            "channel" => client.UnsubscribeAsync(rig.Below),
            _ => client.DisposeAsync().AsTask(),
        });

        Assert.That(given.IsCancellationRequested, Is.True);
        await Wait.UntilAsync(() => subscription.DroppedCount == 1);
        Assert.That(rig.Errors.Items, Is.Empty);
    }
}
