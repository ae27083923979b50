using Emitter.Tests.Support;

namespace Emitter.Tests.CommandLine;

[Parallelizable]
internal sealed class RequestTests
{
    [Test]
    public async Task Request_prints_the_reply_of_reply_which_ends_after_its_count()
    {
        await using Rig rig = await Rig.StartAsync();
        using var reply = new Tool(rig, "reply", rig.Root + "a", "pong", "--count", "1");
        await RespondingAsync(rig);

        Ending request = await Tool.RunAsync(rig, [.. "two\nlines"u8], "request", rig.Root + "a");

        Assert.That(request.Succeeded().Output, Is.EqualTo("pong\n"));
        Assert.That((await reply.EndAsync()).Succeeded().Output, Is.EqualTo($"{rig.Root}a/\ttwo\\nlines\n"));
    }

    [Test]
    public async Task A_request_that_nobody_answers_fails_after_the_timeout()
    {
        await using Rig rig = await Rig.StartAsync();

        Ending request = await Tool.RunAsync(rig, "request", rig.Root + "a", "ping", "--timeout", "2s");

        Assert.That(request.Failed(1), Does.Contain("within 2 s"));
    }

    [Test, Platform(Exclude = "Win")]
    public async Task Reply_answers_with_the_output_of_a_command_and_passes_on_its_failure()
    {
        const string Command = """read -r word; [ "$word" != bad ] && echo "$EMITTER_REQUEST_CHANNEL $word" """;
        await using Rig rig = await Rig.StartAsync();
        using var reply = new Tool(rig, "reply", rig.Root + "a", "--command", Command, "-C", "2");
        await RespondingAsync(rig);

        EmitterException failure =
            await Wait.FailureAsync(() => rig.Admin.RequestAsync(rig.Key, rig.Root + "a", "bad"));
        Message answer = await rig.Admin.RequestAsync(rig.Key, rig.Root + "a", "$(echo good)");

        Assert.That(failure.Message, Does.Contain("exited with code 1"));
        Assert.That(answer.Text, Is.EqualTo($"{rig.Root}a/ $(echo good)"));
        Ending ending = await reply.EndAsync();
        Assert.That((ending.ExitCode, ending.Error.Trim()), Is.EqualTo((1, "error: The command exited with code 1.")));
    }

    private static Task RespondingAsync(Rig rig) => Wait.UntilAsync(async () =>
        (await rig.Admin.PresenceStatusAsync(rig.Key, rig.Root + "a/$request/x/1")).Who.Count == 1);
}
