using System.Globalization;
using Emitter.Tests.Support;

namespace Emitter.Tests.CommandLine;

[Parallelizable]
internal sealed class SubTests
{
    [Test]
    public async Task Several_channels_print_each_message_once_and_in_its_order_where_they_overlap()
    {
        await using Rig rig = await Rig.StartAsync();
        string[] numbers = [.. Enumerable.Range(0, 500).Select(number => $"{number}")];
        await rig.PublishAsync("c", Rig.Stored, "ready");
        using var sub = new Tool(rig, "sub", rig.Root + "a/#", rig.Root + "a/b", rig.Root + "c", "-C", "502");
        Assert.That(await sub.ReadLineAsync(), Is.EqualTo($"{rig.Root}c/\tready"));

        await rig.PublishAsync("a/b", numbers);
        await rig.PublishAsync("a/end", "end");

        string[] lines = (await sub.EndAsync()).Succeeded().Lines;
        Assert.That(lines.Select(line => line.Split('\t')[1]), Is.EqualTo(numbers.Append("end")));
    }

    [Test]
    public async Task Wait_ends_it_and_is_a_failure_only_if_the_count_was_missed()
    {
        await using Rig rig = await Rig.StartAsync();
        await rig.PublishAsync("a", Rig.Stored, "1", "2");

        Ending missed = await Tool.RunAsync(rig, "sub", rig.Root + "quiet", "--count", "1", "--wait", "100ms");
        Ending timed = await Tool.RunAsync(rig, "sub", rig.Root + "a", "--since", "1h", "-W", "100ms", "--raw");

        Assert.That(missed.Failed(1), Does.Contain("Only 0 of 1 messages came within the --wait of 0.1 s"));
        Assert.That(timed.Succeeded().Output, Is.EqualTo("1\n2\n"));
    }

    [Test, Platform(Exclude = "Win")]
    public async Task Raw_output_is_the_payload_byte_for_byte()
    {
        await using Rig rig = await Rig.StartAsync();
        using var folder = new Folder();
        byte[] payload = [.. Enumerable.Range(0, 256).Select(value => (byte)value)];
        await rig.Admin.PublishAsync(rig.Key, rig.Root + "a", payload, Rig.Retained);

        (await Tool.RunInShellAsync(rig, $"tool sub {rig.Root}a -C 1 --raw -N >'{folder.PathOf("out")}'")).Succeeded();

        Assert.That(File.ReadAllBytes(folder.PathOf("out")), Is.EqualTo(payload));
    }

    [Test]
    public async Task A_position_file_resumes_after_the_last_message_printed()
    {
        await using Rig rig = await Rig.StartAsync();
        using var folder = new Folder();
        string[] sub = ["sub", rig.Root + "a", "--position", folder.PathOf("position"), "--raw"];
        await rig.PublishAsync("a", Rig.Stored, "1", "same", "same", "4");

        Ending first = await Tool.RunAsync(rig, [.. sub, "--count", "2"]);
        await rig.PublishAsync("a", Rig.Stored, "5");
        Ending second = await Tool.RunAsync(rig, [.. sub, "--count", "3"]);

        Assert.That(first.Succeeded().Lines, Is.EqualTo(new[] { "1", "same" }));
        Assert.That(second.Succeeded().Lines, Is.EqualTo(new[] { "same", "4", "5" }));
    }

    [Test]
    public async Task A_file_that_is_not_a_position_is_named_and_left_as_it_is()
    {
        await using Rig rig = await Rig.StartAsync();
        using var folder = new Folder();
        string file = folder.Save("notes.txt", "my notes");

        Ending sub = await Tool.RunAsync(rig, "sub", rig.Root + "a", "--position", file);

        Assert.That(sub.Failed(1), Does.Contain(file).And.Contain("not a position"));
        Assert.That(File.ReadAllText(file), Is.EqualTo("my notes"));
    }

    [Test]
    public async Task Timestamps_put_the_time_in_front()
    {
        await using Rig rig = await Rig.StartAsync();
        await rig.PublishAsync("a", Rig.Retained, "x");

        Ending sub = await Tool.RunAsync(rig, "sub", rig.Root + "a", "-C", "1", "--timestamps");

        string[] fields = sub.Succeeded().Lines.Single().Split('\t');
        var time = DateTimeOffset.Parse(fields[0], CultureInfo.InvariantCulture);
        Assert.That(time, Is.EqualTo(DateTimeOffset.UtcNow).Within(TimeSpan.FromMinutes(5)));
        Assert.That(fields[1..], Is.EqualTo(new[] { rig.Root + "a/", "x" }));
    }
}
